/* All of FEAST's drivers, on tridiag(-1, 2, -1) with or without the mass tridiag(1, 4, 1)/6. */
#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "expect.h"

enum { N = 120, FIRST = 40, COUNT = 6, ROOM = 12 };
static int n = N, width = 1, fpm[128], loops, m0, m, info, ia[N + 1], ja[3 * N];
void feastinit(int *), feastinit_(int *), FEASTINIT(int *);

static double exact(double k, int has_mass) {
    double c = cos((k + 1) * acos(-1) / (N + 1));
    return (2 - 2 * c) / (has_mass ? (2 + c) / 3 : 1);
}

/* A complex matrix has phases, which leave its eigenvalues as they are. */
static double complex entry(int of_mass, int is_complex, int i, int j) {
    double size = i == j ? (of_mass ? 4 / 6.0 : 2) : abs(i - j) > 1 ? 0 : of_mass ? 1 / 6.0 : -1;
    return is_complex ? size * cexp(I * (i - j)) : size;
}

static int holds(char uplo, int i, int j) { return uplo == 'F' || i == j || (uplo == 'L') == (i > j); }

#define TAIL fpm, &epsout, &loops, &low, &high, &m0, e, x, &m, res, &info

/* Defines a function that tries the six drivers of one precision, on each part of the matrices. */
#define PRECISION(name, scalar, real, is_complex, accuracy, csr, dense, banded)                                        \
    void csr##ev(), csr##gv_(), dense##ev_(), dense##gv(), banded##ev(), banded##gv_();                                \
    static void name(char uplo, int has_mass, int scheme) {                                                            \
        static scalar a[2][N * N], x[N * ROOM];                                                                        \
        real e[ROOM], res[ROOM], epsout, low = exact(FIRST - .5, has_mass), high = exact(FIRST + COUNT - .5, has_mass); \
        int k = 0, stride = scheme == 1 ? N : uplo == 'F' ? 3 : 2;                                                     \
        for (int i = 0; i < N; ia[++i] = k + 1)                                                                        \
            for (int j = 0; j < N; j++) {                                                                              \
                int is_given = holds(uplo, i, j) && (scheme == 1 || abs(i - j) <= 1);                                  \
                int at = scheme == 0 ? k : scheme == 1 ? i + j * N : (uplo != 'L') + i - j + j * stride;               \
                for (int b = 0; is_given && b < 2; b++) a[b][at] = entry(b, is_complex, i, j);                         \
                if (is_given && scheme == 0) ja[k++] = j + 1;                                                          \
            }                                                                                                          \
        feastinit(fpm), ia[0] = 1, m0 = ROOM;                                                                          \
        if (scheme == 0 && !has_mass) csr##ev(&uplo, &n, a[0], ia, ja, TAIL);                                          \
        if (scheme == 0 && has_mass) csr##gv_(&uplo, &n, a[0], ia, ja, a[1], ia, ja, TAIL);                            \
        if (scheme == 1 && !has_mass) dense##ev_(&uplo, &n, a[0], &stride, TAIL);                                      \
        if (scheme == 1 && has_mass) dense##gv(&uplo, &n, a[0], &stride, a[1], &stride, TAIL);                         \
        if (scheme == 2 && !has_mass) banded##ev(&uplo, &n, &width, a[0], &stride, TAIL);                              \
        if (scheme == 2 && has_mass) banded##gv_(&uplo, &n, &width, a[0], &stride, &width, a[1], &stride, TAIL);       \
        EXPECT(info == 0 && m == COUNT);                                                                               \
        for (k = 0; k < m; k++) {                                                                                      \
            double complex length = 0;                                                                                 \
            double worst = fabs(e[k] - exact(FIRST + k, has_mass)) + res[k];                                           \
            for (int i = 0; i < N; i++) {                                                                              \
                double complex ax = 0, bx = 0;                                                                         \
                for (int j = i - (i > 0); j < N && j <= i + 1; j++)                                                    \
                    ax += entry(0, is_complex, i, j) * x[k * N + j],                                                   \
                        bx += (has_mass ? entry(1, is_complex, i, j) : i == j) * x[k * N + j];                         \
                length += conj(x[k * N + i]) * bx, worst = fmax(worst, cabs(ax - e[k] * bx));                          \
            }                                                                                                          \
            EXPECT(worst + cabs(length - 1) < accuracy);                                                               \
        }                                                                                                              \
    }

PRECISION(in_float, float, float, 0, 1e-4, sfeast_scsr, sfeast_sy, sfeast_sb)
PRECISION(in_double, double, double, 0, 1e-10, dfeast_scsr, dfeast_sy, dfeast_sb)
PRECISION(in_float_complex, float complex, float, 1, 1e-4, cfeast_hcsr, cfeast_he, cfeast_hb)
PRECISION(in_double_complex, double complex, double, 1, 1e-10, zfeast_hcsr, zfeast_he, zfeast_hb)

/* A square grid, which is large enough that it is not solved whole. */
enum { SIDE = 70, ORDER = SIDE * SIDE };
static int starts[ORDER + 1], columns[3 * ORDER], order;
static double values[3 * ORDER], e[ROOM], x[ORDER * ROOM], res[ROOM], epsout, low, high;
void DFEAST_SCSREV();

static void grid(void) {
    int k = 0;
    for (int i = 0; i < ORDER; starts[++i] = k + 1) {
        columns[k] = i + 1, values[k++] = 4;
        if ((i + 1) % SIDE) columns[k] = i + 2, values[k++] = -1;
        if (i + SIDE < ORDER) columns[k] = i + SIDE + 1, values[k++] = -1;
    }
    FEASTINIT(fpm), starts[0] = 1, order = ORDER, m0 = ROOM, low = 0, high = 0.022;
}

static int solve(const char *uplo) { return DFEAST_SCSREV(uplo, &order, values, starts, columns, TAIL), info; }

static void parameters_and_codes(void) {
    grid();
    EXPECT(fpm[1] == 8 && fpm[2] == 12 && fpm[3] == 20 && fpm[4] == 0 && fpm[6] == 5);
    EXPECT(solve("u") == 0 && m == 6 && epsout <= 1e-12 && loops == 0 && x[6 * ORDER] == 0);
    double lowest = e[0], strict = epsout;
    fpm[4] = 1;
    EXPECT(solve("U") == 0 && m == 6 && fabs(e[0] - lowest) < 1e-13);
    x[3] = NAN;
    EXPECT(solve("U") == -113);
    EXPECT((grid(), fpm[2] = 4, solve("U")) == 0 && m == 6 && strict < epsout && epsout <= 1e-4);
    EXPECT((grid(), fpm[2] = 9, fpm[5] = 1, solve("U")) == 0 && m == 6 && res[0] <= 1e-9 && res[5] <= 1e-9);
    EXPECT((grid(), fpm[2] = 16, solve("U")) == 0 && m == 6);
    EXPECT((grid(), m0 = 6, solve("U")) == 0 && m == 6);
    EXPECT((grid(), m0 = 5, e[5] = 77, solve("U")) == 3 && m == 5 && e[5] == 77);
    EXPECT((grid(), high = 1e-4, solve("U")) == 1 && m == 0);
    EXPECT((grid(), fpm[13] = 1, solve("U")) == 4 && m == 6);
    EXPECT((grid(), high = NAN, solve("U")) == 200 && (grid(), m0 = 0, solve("U")) == 201 && (grid(), order = 0, solve("U")) == 202);
    EXPECT((grid(), fpm[2] = 17, solve("U")) == 103 && (grid(), fpm[3] = -1, solve("U")) == 104);
    EXPECT((grid(), solve("X")) == -101 && solve(NULL) == -101 && solve("F") == -103);
    EXPECT((grid(), values[2] = INFINITY, solve("U")) == -103 && (grid(), starts[0] = 0, solve("U")) == -104);
    EXPECT((grid(), columns[2] = ORDER + 1, solve("U")) == -105);

    /* A value with seventy copies fills the first block, so it takes more than one pass. */
    for (int limit = 0; limit <= 20; limit += 20) {
        grid(), fpm[3] = limit, low = 3.9999, high = 4.0001, m0 = ROOM;
        EXPECT(solve("U") == (limit ? 3 : 2) && loops <= limit);
    }

    int two = 2, one = 1;
    double swap[] = {0, 1, 1, 0}, signs[] = {1, 0, 0, -1};
    grid(), m0 = 2, dfeast_sygv("F", &two, swap, &two, signs, &two, TAIL);
    EXPECT(info == -3);
    dfeast_sygv("F", &two, swap, &two, signs, &one, TAIL);
    EXPECT(info == -106);
}

int main(void) {
    for (const char *uplo = "FLU"; *uplo; uplo++)
        for (int k = 0; k < 6; k++) {
            in_float(*uplo, k % 2, k / 2), in_double(*uplo, k % 2, k / 2);
            in_float_complex(*uplo, k % 2, k / 2), in_double_complex(*uplo, k % 2, k / 2);
        }
    parameters_and_codes();
    return failures > 0;
}
