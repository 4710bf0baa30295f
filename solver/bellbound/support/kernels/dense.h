/* Small dense matrices, where LAPACK spends more time on its calls than on arithmetic.
 *
 * A matrix of n rows is kept by rows in a square of side PADDED(n), and is zero outside.
 */
#ifndef DENSE_H
#define DENSE_H
#include "kernels.h"

#define UNIT MAX(VECTOR_BYTES / 8, 4)
#define PADDED(n) ROUND_UP(n, UNIT)
#define SMALL 160 /* rows; beyond, LAPACK is the faster */

typedef struct { /* SciPy's, in the order of ROUTINES in sdp/interior_point/compiled.py */
    void (*gemm)(char *, char *, int *, int *, int *, double *, const double *, int *, const double *,
                 int *, double *, double *, int *);
    void (*potrf)(char *, int *, double *, int *, int *);
    void (*syevd)(char *, char *, int *, double *, int *, double *, double *, int *, int *, int *, int *);
} Lapack;
extern Lapack lapack;

/* Doubles of `work` that any function here may use. */
INLINE int64_t work_for(int64_t n) { return 20 * n + 100 + (n > SMALL ? 2 * n * n : 0); }

double dot(int64_t n, const double *a, const double *b);
void add_to(int64_t n, double *a, double factor, const double *b);
void transpose(int n, const double *a, double *turned);
void mirror(int n, double *a);
void four_rows(int depth, const double *a, int64_t down, int64_t along, const double *b, int64_t side, double *c, int end);
void product(int n, const double *a, const double *b, double *c, int lower_only);
int cholesky(int n, double *a);
int diagonalise(int n, double *a, double *values, double *rows, double *spare, double *work);
void extremes(int n, const double *a, const double *scales, double *down, double *up, double *work);
#endif
