/* A rod whose rows are spread over MPI ranks. The even and the odd ranks each solve one, on a communicator of their own. */
#include <eigensieve.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>

enum { ROWS = 150, MOST = 16 };

static void require(eigensieve_problem *problem, int status) {
    if (status != EIGENSIEVE_OK) {
        fprintf(stderr, "error %d: %s\n", status, eigensieve_message(problem));
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

int main(int argc, char **argv) {
    int provided, rank, size;
    MPI_Comm team;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &team);
    MPI_Comm_rank(team, &rank);
    MPI_Comm_size(team, &size);

    /* This rank's rows of the lower triangles, with global columns. */
    static int64_t starts[ROWS + 1], columns[2 * ROWS];
    static double stiffness[2 * ROWS], mass[2 * ROWS], values[MOST];
    for (int64_t i = 0, k = 0; i < ROWS; starts[++i] = k) {
        int64_t row = rank * ROWS + i;
        if (row > 0) columns[k] = row - 1, stiffness[k] = -1, mass[k++] = 1.0 / 6;
        columns[k] = row, stiffness[k] = 2, mass[k++] = 4.0 / 6;
    }

    eigensieve_problem *problem;
    eigensieve_solution *solution;
    double step = acos(-1) / (size * ROWS + 1);
    require(NULL, eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, ROWS, &problem));
    require(problem, eigensieve_set_communicator(problem, MPI_Comm_c2f(team), EIGENSIEVE_ROWS));
    require(problem, eigensieve_set_csr64(problem, EIGENSIEVE_MATRIX, starts, columns, stiffness, 0, EIGENSIEVE_LOWER));
    require(problem, eigensieve_set_csr64(problem, EIGENSIEVE_MASS, starts, columns, mass, 0, EIGENSIEVE_LOWER));
    require(problem, eigensieve_select_interval(problem, 0, pow(6.5 * step, 2)));
    require(problem, eigensieve_solve(problem, &solution));
    require(problem, eigensieve_get_values(solution, MOST, values, NULL));

    int is_right = eigensieve_count(solution) == 6 && eigensieve_completeness(solution) == EIGENSIEVE_CERTIFIED;
    for (int k = 1; k <= 6; k++) is_right &= fabs(values[k - 1] - 6 * (1 - cos(k * step)) / (2 + cos(k * step))) < 1e-13;
    if (rank == 0) printf("%d ranks: %d values, the lowest %.6e\n", size, (int)eigensieve_count(solution), values[0]);
    eigensieve_free_solution(solution);
    eigensieve_destroy(problem);
    MPI_Comm_free(&team);
    MPI_Finalize();
    return !is_right;
}
