/* The state of the interior-point method. sdp/interior.py is the same method in NumPy. */
#include "kernels.h"

/* SciPy's BLAS and LAPACK, in the order of ROUTINES in sdp/compiled.py. Index 1 is single. */
typedef struct {
    void (*potrf[2])(char *, int *, void *, int *, int *);
    void (*trsm[2])(char *, char *, char *, char *, int *, int *, void *, void *, int *, void *, int *);
    void (*syrk[2])(char *, char *, int *, int *, void *, void *, int *, void *, void *, int *);
    void (*trsv[2])(char *, char *, char *, int *, void *, int *, void *, int *);
    void (*gemv[2])(char *, int *, int *, void *, void *, int *, void *, int *, void *, void *, int *);
    void (*gemm)(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *,
                 double *, double *, int *);
    void (*syevd)(char *, char *, int *, double *, int *, double *, double *, int *, int *, int *, int *);
    void (*sytrd)(char *, int *, double *, int *, double *, double *, double *, double *, int *, int *);
} Lapack;

typedef struct {
    int n, group, touching, slots, layers;
    int64_t packed, full; /* where it starts in a packed vector, and in one of whole matrices */
    /* The unknowns that touch it, rising, each with its entries from `start` to the next one's. */
    int *unknown, *start, *row, *column, *slot, *place; /* place is that in the system */
    double *weight; /* the value, times 2 off the diagonal */
    /* A slot is an entry that some unknown uses. Those from k on use only the first needed[k]. */
    int *needed, *slot_row, *slot_column;
    double *lambda; /* X and S in the frame in which both are diagonal */
} Block;

typedef struct {
    Lapack *la;
    int blocks, numbers, unknowns, groups, shared, largest, single;
    int64_t length, full, triplets;
    Block *block;
    /* The caller's arrays. The triplets are sorted by unknown, and then by entry. */
    int64_t *entry, *unknown, *first, *system_at;
    double *value, *offset, *costs, *added, *x, *y;
    void *system;
    double lack, *multiple;
    int *number_start, *number_unknown;
    double *number_value;
    /* Whole matrices, block after block, and then the numbers. */
    double *frame, *weight, *centre, *target, *ds, *dx, *image, *kept;
    double *packed, *dy, *kept_dy, *residual, *search, *solved, *applied, *left, *right, *work;
    int *integers, work_length;
    void *pool[64];
    int pooled, failed;
} Path;

static inline int side_of(const Path *p, int g) { return (int)(p->first[g + 1] - p->first[g]) + p->shared; }

static inline int place_of(const Path *p, int g, int unknown) {
    int64_t shared_from = p->first[p->groups];
    return (int)(unknown - (unknown < shared_from ? p->first[g] : shared_from - (p->first[g + 1] - p->first[g])));
}
