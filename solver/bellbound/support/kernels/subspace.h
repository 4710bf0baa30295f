/* The positive part of a symmetric matrix that changes slowly and has few positive eigenvalues. */
#include "dense.h"

#define MOST_VECTORS 24

/* A packed matrix is its lower triangle by rows, and has a vector's room after its end. */
#define LOWER(n, i, at) for (int64_t i = 0, at = 0; i < (n); at += ++i)

typedef struct {
    int n, side, vectors, rank, drawn;
    double reach;                   /* about minus the least eigenvalue */
    double *basis, *image, *lowest; /* a vector in each row */
    double *whole, *spare;
} Subspace;

INLINE int64_t subspace_room(int64_t n) { return (2 * PADDED(n) + 2 * MOST_VECTORS + 4) * PADDED(n); }

void begin_subspace(Subspace *s, int n, double *cleared_room);
void orthonormalise(Subspace *s);
void spread_out(Subspace *s, const double *packed);
void find_reach(Subspace *s, const double *minus_negative_part);
void positive_part(Subspace *s, const double *packed, double small, double *positive);
