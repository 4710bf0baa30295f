/* Small dense matrices, where LAPACK spends more time on its calls than on arithmetic.
 *
 * A matrix of n rows is kept by rows in a square of side PADDED(n), and is zero outside.
 */
#ifndef DENSE_H
#define DENSE_H
#include "kernels.h"

#define UNIT MAX(VECTOR_BYTES / 8, 4) /* a side is whole vectors, and whole groups of four rows */
#define PADDED(n) ROUND_UP(n, UNIT)
#define SMALL 160 /* rows; beyond, LAPACK is the faster */

/* SciPy's routines, in the order of ROUTINES in sdp/methods/interior_point/compiled.py. */
typedef struct {
    void (*gemm)(char *, char *, int *, int *, int *, double *, const double *, int *,
                 const double *, int *, double *, double *, int *);
    void (*potrf)(char *, int *, double *, int *, int *);
    void (*syevd)(char *, char *, int *, double *, int *, double *, double *, int *, int *, int *,
                  int *);
} Lapack;
extern Lapack lapack;

/* Return the doubles of `work` that any function here may use on n rows. */
INLINE int64_t work_for(int64_t n) {
    return 20 * n + 100 + (n > SMALL ? 2 * n * n : 0);
}

/* Return the inner product of two vectors of n numbers. */
double dot(int64_t n, const double *a, const double *b);

/* a += factor b, for two vectors of n numbers that do not overlap. */
void add_to(int64_t n, double *a, double factor, const double *b);

/* transposed = a'. */
void transpose(int n, const double *a, double *transposed);

/* Copy the lower triangle of a to the upper. */
void mirror(int n, double *a);

/* Set four rows of c = a b, on the columns up to `end`. Entry (i, k) of a is a[i down + k along],
 * for k up to `depth`. The rows of b and c are `side` apart. */
void four_rows(int depth, const double *a, int64_t down, int64_t along, const double *b,
               int64_t side, double *c, int end);

/* c = a b. With `lower_only`, what is above the diagonal may be anything. */
void product(int n, const double *a, const double *b, double *c, int lower_only);

/* Overwrite a with the upper triangular U for which a = U' U. Return 0 if a is positive definite,
 * and else 1 + the row of the first pivot that is not positive. U then holds above that row. */
int cholesky(int n, double *a);

/* Find a = V diag(values) V', and turn `rows` into V' times them. It spoils the matrices a and
 * `spare`. Return 0 if it has converged. */
int diagonalise(int n, double *a, double *values, double *rows, double *spare, double *work);

/* With D = diag(scales), lower `*least` to the least eigenvalue of D a D. If `least_of_minus` is
 * not NULL, lower it to that of -D a D. These are Lanczos's estimates, which can fall short. */
void lower_to_extremes(int n, const double *a, const double *scales, double *least,
                       double *least_of_minus, double *work);
#endif
