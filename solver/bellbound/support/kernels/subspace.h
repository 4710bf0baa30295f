/* The positive part of a symmetric matrix that changes slowly and has few positive eigenvalues.
 *
 * A packed matrix is its lower triangle by rows, and has a vector's room after its end.
 */
#include "dense.h"

#define MOST_VECTORS 24

/* Loop over the rows i of a packed matrix. Row i starts at `at`. */
#define LOWER(n, i, at) for (int64_t i = 0, at = 0; i < (n); at += ++i)

typedef struct {
    int n;
    int side;              /* PADDED(n), which is the length of every row below */
    int vectors;           /* in the basis; a multiple of 4 */
    int rank;              /* how many of them have a positive Ritz value; those come first */
    int drawn;             /* how many vectors have been drawn, which seeds the next */
    double reach;          /* about minus the least eigenvalue */
    double *basis, *image; /* a vector in each row, and the matrix times it */
    double *lowest;        /* about the eigenvector of the least eigenvalue */
    double *whole, *spare; /* padded squares, as in dense.h */
} Subspace;

/* Return the doubles of room that a subspace needs. */
INLINE int64_t subspace_room(int64_t n) {
    return (2 * PADDED(n) + 2 * MOST_VECTORS + 4) * PADDED(n);
}

/* Start with as many vectors as are allowed, drawn at random. */
void begin_subspace(Subspace *s, int n, double *cleared_room);

/* Make the basis orthonormal, by Gram and Schmidt's method. */
void orthonormalise(Subspace *s);

/* Cholesky's algorithm has failed on `whole` at this row. Follow the direction that shows why, in
 * place of the last vector. */
void follow_failure(Subspace *s, int row);

/* Unpack a matrix into `whole`. */
void spread_out(Subspace *s, const double *packed);

/* Estimate `reach` from a packed matrix, by a few steps of the power method. */
void find_reach(Subspace *s, const double *minus_negative_part);

/* Move the basis one round nearer to the top eigenvectors of a packed matrix, and give its positive
 * part on them, packed. Couplings below `small` are left for a later round. */
void positive_part(Subspace *s, const double *packed, double small, double *positive);
