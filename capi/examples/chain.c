/* The lowest modes of a chain of springs: first from compressed rows, and then through a callback. */
#include <eigensieve.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 200, WANTED = 5 };

static int multiply(void *context, int64_t rows, int64_t columns, const void *input, void *output) {
    const double *x = input, stiffness = *(const double *)context;
    double *y = output;
    for (int64_t j = 0; j < columns; j++, x += rows, y += rows)
        for (int64_t i = 0; i < rows; i++)
            y[i] = stiffness * (2 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < rows ? x[i + 1] : 0));
    return 0;
}

static void require(eigensieve_problem *problem, int status) {
    if (status != EIGENSIEVE_OK) {
        fprintf(stderr, "error %d: %s\n", status, eigensieve_message(problem));
        exit(1);
    }
}

static void solve_and_print(eigensieve_problem *problem) {
    static double values[WANTED], bounds[WANTED], vectors[WANTED][N];
    eigensieve_solution *solution;
    require(problem, eigensieve_solve(problem, &solution));
    if (eigensieve_count(solution) != WANTED || eigensieve_get_values(solution, WANTED, values, NULL) ||
        eigensieve_get_bounds(solution, WANTED, bounds, NULL) || eigensieve_get_vectors(solution, WANTED, vectors, N))
        exit(1);
    for (int k = 0; k < WANTED; k++) {
        printf("%.12f +- %.0e, with %+.6f in the middle\n", values[k], bounds[k], vectors[k][N / 2]);
        if (fabs(values[k] - (2 - 2 * cos((k + 1) * acos(-1) / (N + 1)))) > bounds[k]) exit(1);
    }
    eigensieve_free_solution(solution);
}

int main(void) {
    static int32_t starts[N + 1], columns[2 * N];
    static double entries[2 * N];
    int32_t k = 0;
    for (int32_t i = 0; i < N; starts[++i] = k) {
        columns[k] = i, entries[k++] = 2;
        if (i + 1 < N) columns[k] = i + 1, entries[k++] = -1;
    }

    eigensieve_problem *problem;
    require(NULL, eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, N, &problem));
    require(problem, eigensieve_set_csr32(problem, EIGENSIEVE_MATRIX, starts, columns, entries, 0, EIGENSIEVE_UPPER));
    require(problem, eigensieve_select_interval(problem, 0, 0.007));
    solve_and_print(problem);

    double stiffness = 1;
    require(problem, eigensieve_set_callback(problem, EIGENSIEVE_MATRIX, multiply, &stiffness));
    require(problem, eigensieve_select_count(problem, EIGENSIEVE_LOWEST, WANTED, 0, 0));
    solve_and_print(problem);
    eigensieve_destroy(problem);
    return 0;
}
