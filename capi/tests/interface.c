/* The C interface on the matrix tridiag(-1, 2, -1), whose eigenvalues are known. */
#include <complex.h>
#include <eigensieve.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "expect.h"

enum { N = 300 };
static int32_t starts[N + 1], columns[3 * N];
static int64_t long_starts[N + 1], long_columns[3 * N];
static double complex numbers[N * (N + 1)], vectors[N * N];
static double re[N], im[N], bounds[N];

static double exact(int k) { return 2 - 2 * cos((k + 1) * acos(-1) / (N + 1)); }

static int is_complex(int scalar) { return scalar >= EIGENSIEVE_FLOAT_COMPLEX; }
static int is_single(int scalar) { return scalar == EIGENSIEVE_FLOAT || scalar == EIGENSIEVE_FLOAT_COMPLEX; }

/* A complex matrix has phases, which leave its eigenvalues as they are. */
static double complex entry(int scalar, int i, int j) {
    return i == j ? 2 : abs(i - j) > 1 ? 0 : is_complex(scalar) ? -cexp(I * (i - j)) : -1;
}

static void store(int scalar, int k, double complex value) {
    if (scalar == EIGENSIEVE_FLOAT) ((float *)numbers)[k] = creal(value);
    if (scalar == EIGENSIEVE_DOUBLE) ((double *)numbers)[k] = creal(value);
    if (scalar == EIGENSIEVE_FLOAT_COMPLEX) ((float complex *)numbers)[k] = value;
    if (scalar == EIGENSIEVE_DOUBLE_COMPLEX) numbers[k] = value;
}

static double complex load(int scalar, int k) {
    if (scalar == EIGENSIEVE_FLOAT) return ((float *)vectors)[k];
    if (scalar == EIGENSIEVE_DOUBLE) return ((double *)vectors)[k];
    return scalar == EIGENSIEVE_FLOAT_COMPLEX ? ((float complex *)vectors)[k] : vectors[k];
}

static int holds(int part, int i, int j) { return part == EIGENSIEVE_FULL || i == j || (part == EIGENSIEVE_LOWER) == (i > j); }

/* Each row is listed from right to left. */
static void compress(int scalar, int base, int part) {
    int k = 0;
    for (int i = 0; i <= N; i++) {
        long_starts[i] = starts[i] = k + base;
        for (int j = i + 1; i < N && j >= i - 1; j--)
            if (0 <= j && j < N && holds(part, i, j))
                long_columns[k] = columns[k] = j + base, store(scalar, k, entry(scalar, i, j)), k++;
    }
}

static eigensieve_problem *chain(int scalar, int kind) {
    eigensieve_problem *problem;
    EXPECT(eigensieve_create(scalar, kind, N, &problem) == EIGENSIEVE_OK);
    compress(scalar, 0, EIGENSIEVE_FULL);
    EXPECT(!eigensieve_set_csr32(problem, EIGENSIEVE_MATRIX, starts, columns, numbers, 0, EIGENSIEVE_FULL));
    return problem;
}

/* Whether a solve gives the eigenvalues from number `first` on. It leaves their vectors in `vectors`. */
static int finds(eigensieve_problem *problem, int first, int count) {
    eigensieve_solution *solution;
    int status = eigensieve_solve(problem, &solution);
    int is_right = !status && eigensieve_count(solution) == count && !eigensieve_get_values(solution, N, re, im) &&
                   !eigensieve_get_bounds(solution, N, bounds, NULL) && !eigensieve_get_vectors(solution, N, vectors, N) &&
                   eigensieve_completeness(solution) >= EIGENSIEVE_PROBABLE;
    for (int k = 0; is_right && k < count; k++) is_right = hypot(re[k] - exact(first + k), im[k]) <= bounds[k] && bounds[k] < 1e-3;
    if (!is_right) fprintf(stderr, "status %d, %d pairs: %s\n", status, (int)eigensieve_count(solution), eigensieve_message(problem));
    eigensieve_free_solution(solution);
    return is_right;
}

static int fails(eigensieve_problem *problem, int status, const char *cause) {
    eigensieve_solution *solution;
    int is_as_expected = eigensieve_solve(problem, &solution) == status && strstr(eigensieve_message(problem), cause);
    if (!is_as_expected) fprintf(stderr, "the message is: %s\n", eigensieve_message(problem));
    eigensieve_free_solution(solution);
    return is_as_expected;
}

static int first_vector_is_right(int scalar, int vector_scalar) {
    double length = 0, worst = 0;
    for (int i = 0; i < N; i++) {
        double complex residual = -re[0] * load(vector_scalar, i);
        for (int j = 0; j < N; j++) residual += entry(scalar, i, j) * load(vector_scalar, j);
        length = hypot(length, cabs(load(vector_scalar, i))), worst = fmax(worst, cabs(residual));
    }
    return fabs(length - 1) + worst < (is_single(scalar) ? 1e-4 : 1e-11);
}

static void every_storage_in_every_scalar(int scalar) {
    eigensieve_problem *problem = chain(scalar, EIGENSIEVE_HERMITIAN);
    EXPECT(!eigensieve_select_interval(problem, (exact(99) + exact(100)) / 2, (exact(109) + exact(110)) / 2));
    for (int part = EIGENSIEVE_FULL; part <= EIGENSIEVE_UPPER; part++) {
        compress(scalar, 1, part);
        EXPECT(!eigensieve_set_csr32(problem, EIGENSIEVE_MATRIX, starts, columns, numbers, 1, part));
        EXPECT(finds(problem, 100, 10) && first_vector_is_right(scalar, scalar));
        compress(scalar, 0, part);
        EXPECT(!eigensieve_set_csr64(problem, EIGENSIEVE_MATRIX, long_starts, long_columns, numbers, 0, part));
        EXPECT(finds(problem, 100, 10) && first_vector_is_right(scalar, scalar));
        for (int j = 0; j < N; j++)
            for (int i = 0; i <= N; i++) store(scalar, j * (N + 1) + i, i < N && holds(part, i, j) ? entry(scalar, i, j) : NAN);
        EXPECT(!eigensieve_set_dense(problem, EIGENSIEVE_MATRIX, numbers, N + 1, part));
        EXPECT(finds(problem, 100, 10) && first_vector_is_right(scalar, scalar));
    }
    eigensieve_destroy(problem);

    problem = chain(scalar, EIGENSIEVE_GENERAL);
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_DISC, (double[]){exact(150), 0, 0.05}, 3));
    EXPECT(finds(problem, 148, 5));
    EXPECT(first_vector_is_right(scalar, is_single(scalar) ? EIGENSIEVE_FLOAT_COMPLEX : EIGENSIEVE_DOUBLE_COMPLEX));
    eigensieve_destroy(problem);
}

static void every_selection(void) {
    eigensieve_problem *problem = chain(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN);
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_LOWEST, 3, 0, 0) && finds(problem, 0, 3));
    EXPECT(!eigensieve_set_start(problem, 3, vectors, N) && finds(problem, 0, 3) && !eigensieve_set_start(problem, 0, NULL, N));
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_HIGHEST, 3, 0, 0) && finds(problem, N - 3, 3));
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_LARGEST_MAGNITUDE, 2, 0, 0) && finds(problem, N - 2, 2));
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_NEAREST, 3, exact(77), 0) && finds(problem, 76, 3));
    EXPECT(!eigensieve_select_numbers(problem, 40, 4) && finds(problem, 40, 4));
    EXPECT(!eigensieve_select_interval(problem, -INFINITY, exact(4) + 1e-5) && finds(problem, 0, 5));
    EXPECT(!eigensieve_select_interval(problem, 5, 6) && finds(problem, 0, 0));
    /* The two values beside the middle of the spectrum tie. */
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_NEAREST, 1, 2, 0) && finds(problem, N / 2 - 1, 2));
    eigensieve_solution *solution;
    EXPECT(!eigensieve_set_option(problem, EIGENSIEVE_EXACT_COUNT, 1) && !eigensieve_set_option(problem, EIGENSIEVE_VALUES_ONLY, 1));
    EXPECT(!eigensieve_solve(problem, &solution) && eigensieve_count(solution) == 1);
    eigensieve_destroy(problem);
    EXPECT(eigensieve_get_vectors(solution, N, vectors, N) == EIGENSIEVE_INVALID_ARGUMENT);
    EXPECT(eigensieve_get_values(solution, 0, re, im) == EIGENSIEVE_INVALID_ARGUMENT);
    EXPECT(eigensieve_get_values(solution, N, NULL, im) == EIGENSIEVE_INVALID_ARGUMENT);
    eigensieve_free_solution(solution);

    problem = chain(EIGENSIEVE_DOUBLE, EIGENSIEVE_GENERAL);
    double c = exact(150), edge = exact(N - 3) - 1e-5;
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_ELLIPSE, (double[]){c, 0, 0.03, 0.01}, 4) && finds(problem, 149, 3));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_RECTANGLE, (double[]){c - .01, c + .03, -.01, .01}, 4) && finds(problem, 150, 2));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_POLYGON, (double[]){c - .01, -.01, c + .01, -.01, c, .01}, 6) && finds(problem, 150, 1));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_RIGHT_OF, &edge, 1) && finds(problem, N - 3, 3));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_OUTSIDE, (double[]){0, 0, edge}, 3) && finds(problem, N - 3, 3));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_LEFT_OF, (double[]){exact(1) + 1e-5}, 1) && finds(problem, 0, 2));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_ABOVE, (double[]){0.1}, 1) && finds(problem, 0, 0));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_BELOW, (double[]){-0.1}, 1) && finds(problem, 0, 0));
    eigensieve_destroy(problem);

    EXPECT(!eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_GENERAL, 2, &problem));
    EXPECT(!eigensieve_set_dense(problem, EIGENSIEVE_MATRIX, (double[]){0, 3, -3, 0}, 2, EIGENSIEVE_FULL));
    for (int order = EIGENSIEVE_LARGEST_IMAGINARY; order <= EIGENSIEVE_SMALLEST_IMAGINARY; order++) {
        EXPECT(!eigensieve_select_count(problem, order, 1, 0, 0) && !eigensieve_solve(problem, &solution));
        EXPECT(!eigensieve_get_values(solution, 1, re, im) && fabs(im[0] - (order == EIGENSIEVE_LARGEST_IMAGINARY ? 3 : -3)) < 1e-12);
        eigensieve_free_solution(solution);
    }
    eigensieve_destroy(problem);
}

typedef struct {
    pthread_t thread;
    atomic_int calls, elsewhere, fails_at, held;
} Log;

static int note(Log *log) {
    log->elsewhere += !pthread_equal(log->thread, pthread_self());
    return ++log->calls == log->fails_at ? 42 : 0;
}

static int twice_the_chain(void *log, int64_t rows, int64_t count, const void *input, void *output) {
    const double *x = input;
    for (int64_t k = 0; k < rows * count; k++)
        ((double *)output)[k] = 2 * (2 * x[k] - (k % rows ? x[k - 1] : 0) - ((k + 1) % rows ? x[k + 1] : 0));
    return note(log);
}

static int twice(void *log, int64_t rows, int64_t count, const void *x, void *y) {
    for (int64_t k = 0; k < rows * count; k++) ((double *)y)[k] = 2 * ((const double *)x)[k];
    return note(log);
}

static int half(void *log, int64_t rows, int64_t count, const void *x, void *y) {
    for (int64_t k = 0; k < rows * count; k++) ((double *)y)[k] = ((const double *)x)[k] / 2;
    return note(log);
}

/* The pivots of 2z - 2 tridiag(-1, 2, -1). */
static int factorize(void *log, double z_re, double z_im, void **factors) {
    double complex *pivots = *factors = malloc(N * sizeof *pivots);
    for (int i = 0; i < N; i++) pivots[i] = 2 * CMPLX(z_re, z_im) - 4 - (i ? 4 / pivots[i - 1] : 0);
    ((Log *)log)->held++;
    return note(log);
}

static int substitute(void *log, void *factors, int64_t rows, int64_t count, void *block) {
    const double complex *pivots = factors;
    for (double complex *x = block; count--; x += rows) {
        for (int i = 1; i < rows; i++) x[i] -= 2 * x[i - 1] / pivots[i - 1];
        for (int i = rows; i--;) x[i] = (x[i] - (i + 1 < rows ? 2 * x[i + 1] : 0)) / pivots[i];
    }
    return note(log);
}

static void release(void *log, void *factors) { free(factors); ((Log *)log)->held--; note(log); }

static int invert_the_chain(void *log, int64_t rows, int64_t count, const void *input, void *output) {
    double *x = memcpy(output, input, rows * count * sizeof *x);
    for (; count--; x += rows) {
        for (int i = 1; i < rows; i++) x[i] += x[i - 1] * i / (i + 1);
        for (int i = rows; i--;) x[i] = (x[i] + (i + 1 < rows ? x[i + 1] : 0)) * (i + 1) / (i + 2);
    }
    return note(log);
}

static void callbacks(void) {
    Log log = {.thread = pthread_self()}, other = {.thread = pthread_self()};
    eigensieve_problem *problem;
    EXPECT(!eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, N, &problem));
    EXPECT(!eigensieve_set_option(problem, EIGENSIEVE_THREADS, 3));
    EXPECT(!eigensieve_set_callback(problem, EIGENSIEVE_MATRIX, twice_the_chain, &log));
    EXPECT(!eigensieve_set_callback(problem, EIGENSIEVE_MASS, twice, &log));
    EXPECT(!eigensieve_set_callback(problem, EIGENSIEVE_MASS_INVERSE, half, &log));
    EXPECT(!eigensieve_select_interval(problem, exact(20) - 1e-4, exact(25) + 1e-4));
    EXPECT(finds(problem, 20, 6) && log.calls > 0 && log.elsewhere == 0);

    log.calls = 0;
    log.fails_at = 7;
    EXPECT(fails(problem, EIGENSIEVE_CALLBACK_FAILED, "returned 42"));
    log.fails_at = 0;
    EXPECT(!eigensieve_set_option(problem, EIGENSIEVE_THREAD_SAFE, 1) && finds(problem, 20, 6) && log.elsewhere > 0);
    EXPECT(!eigensieve_set_option(problem, EIGENSIEVE_THREAD_SAFE, 0));

    EXPECT(!eigensieve_set_shifted_solver(problem, factorize, substitute, release, &other));
    EXPECT(finds(problem, 20, 6) && other.calls > 2 && other.elsewhere == 0 && other.held == 0);
    other.calls = 0;
    other.fails_at = 4;
    EXPECT(fails(problem, EIGENSIEVE_CALLBACK_FAILED, "shifted solve") && other.held == 0);
    eigensieve_destroy(problem);

    problem = chain(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN), log.calls = 0;
    EXPECT(!eigensieve_set_callback(problem, EIGENSIEVE_PRECONDITIONER, invert_the_chain, &log));
    EXPECT(!eigensieve_set_option(problem, EIGENSIEVE_MAX_PRODUCTS, N));
    EXPECT(!eigensieve_select_count(problem, EIGENSIEVE_LOWEST, 2, 0, 0) && finds(problem, 0, 2) && log.calls > 0);
    eigensieve_destroy(problem);
}

static void bad_input(void) {
    enum { INVALID = EIGENSIEVE_INVALID_ARGUMENT, A = EIGENSIEVE_MATRIX, FULL = EIGENSIEVE_FULL };
    eigensieve_problem *problem;
    eigensieve_solution *solution;
    EXPECT(eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, N, NULL) == INVALID);
    EXPECT(eigensieve_create(EIGENSIEVE_HERMITIAN, EIGENSIEVE_DOUBLE, N, &problem) == INVALID && !problem);
    EXPECT(eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, -1, &problem) == INVALID && !problem);
    EXPECT(eigensieve_solve(NULL, &solution) == INVALID && !solution && strstr(eigensieve_message(NULL), "null"));
    EXPECT(eigensieve_count(NULL) == 0 && eigensieve_get_values(NULL, N, re, im) == INVALID);
    eigensieve_destroy(NULL), eigensieve_free_solution(NULL);

    problem = chain(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN);
    EXPECT(fails(problem, INVALID, "selection"));
    EXPECT(eigensieve_set_csr32(problem, A, NULL, columns, numbers, 0, FULL) == INVALID);
    EXPECT(eigensieve_set_csr32(problem, A, starts, NULL, numbers, 0, FULL) == INVALID);
    EXPECT(eigensieve_set_csr32(problem, A, starts, columns, NULL, 0, FULL) == INVALID);
    EXPECT(eigensieve_set_csr32(problem, FULL, starts, columns, numbers, 0, A) == INVALID);
    EXPECT(eigensieve_set_csr32(problem, A, starts, columns, numbers, 1, FULL) == INVALID && strstr(eigensieve_message(problem), "base"));
    EXPECT(eigensieve_set_csr32(problem, A, starts, columns, numbers, 0, EIGENSIEVE_UPPER) == INVALID);
    columns[5] = N, long_columns[5] = -1;
    EXPECT(eigensieve_set_csr32(problem, A, starts, columns, numbers, 0, FULL) == INVALID && strstr(eigensieve_message(problem), "300"));
    EXPECT(eigensieve_set_csr64(problem, A, long_starts, long_columns, numbers, 0, FULL) == INVALID);
    starts[7] = 0, long_starts[N] = INT64_MAX;
    EXPECT(eigensieve_set_csr32(problem, A, starts, columns, numbers, 0, FULL) == INVALID && strstr(eigensieve_message(problem), "row 6"));
    EXPECT(eigensieve_set_csr64(problem, A, long_starts, long_columns, numbers, 0, FULL) == INVALID);
    EXPECT(eigensieve_set_dense(problem, A, numbers, N - 1, FULL) == INVALID && eigensieve_set_dense(problem, A, NULL, N, FULL) == INVALID);
    EXPECT(eigensieve_set_callback(problem, A, NULL, NULL) == INVALID);
    EXPECT(eigensieve_set_shifted_solver(problem, factorize, NULL, NULL, NULL) == INVALID);
    EXPECT(eigensieve_set_option(problem, EIGENSIEVE_THREADS, 0) == INVALID && eigensieve_set_option(problem, EIGENSIEVE_SEED, NAN) == INVALID);
    EXPECT(eigensieve_select_region(problem, EIGENSIEVE_DISC, re, 2) == INVALID && eigensieve_select_numbers(problem, -1, 2) == INVALID);
    EXPECT(eigensieve_set_communicator(problem, 0, EIGENSIEVE_ROWS) == INVALID);

    /* None of that has touched the matrix. */
    EXPECT(!eigensieve_select_numbers(problem, 0, 2) && finds(problem, 0, 2) && eigensieve_solve(problem, NULL) == INVALID);
    EXPECT(!eigensieve_select_interval(problem, 2, 1) && fails(problem, INVALID, "region"));
    EXPECT(!eigensieve_select_region(problem, EIGENSIEVE_DISC, (double[]){1, 0, 1}, 3) && fails(problem, EIGENSIEVE_UNSUPPORTED, "interval"));
    EXPECT(!eigensieve_select_interval(problem, 1, 2) && !eigensieve_set_option(problem, EIGENSIEVE_MEMORY_BUDGET, 1000));
    EXPECT(fails(problem, EIGENSIEVE_OUT_OF_MEMORY, "budget"));
    compress(EIGENSIEVE_DOUBLE, 0, EIGENSIEVE_UPPER);
    EXPECT(!eigensieve_set_csr32(problem, A, starts, columns, numbers, 0, FULL) && fails(problem, EIGENSIEVE_INVALID_MATRIX, "Hermitian"));
    eigensieve_destroy(problem);
}

int main(void) {
    for (int scalar = EIGENSIEVE_FLOAT; scalar <= EIGENSIEVE_DOUBLE_COMPLEX; scalar++) every_storage_in_every_scalar(scalar);
    every_selection();
    callbacks();
    bad_input();
    return failures > 0;
}
