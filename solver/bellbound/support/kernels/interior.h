/* The state of the interior-point method. sdp/interior_point/reference.py is the same method in NumPy. */
#include "dense.h"
#include "team.h"

#define VECTORS 2 /* in one column of a panel of the Schur complement */
#define COLUMN_BYTES (VECTORS * VECTOR_BYTES)

typedef struct { /* a positive matrix, or a number as one of size 1 */
    int n, side, touching, slots, layers;
    int64_t packed, full; /* where it starts in a packed vector, and in one of whole matrices */
    /* The unknowns that touch it, rising, each with its entries from `start` to the next one's. */
    int *unknown, *start, *row, *column, *slot;
    double *values; /* times 2 off the diagonal */
    float *single_values;
    /* A slot is an entry that some unknown uses. Those up to k use only the first needed[k]. */
    int *needed, *slot_row, *slot_column;
    double *lambda, *whitening; /* X and S under the scaling at which both are diagonal; 1 / its root */
    double down, up;            /* what the last job on it found */
} Block;

typedef struct { /* an unknown adds `half` at both places of the whole matrices */
    int unknown, lower, upper;
    double half;
} Triplet;

typedef struct { /* a thread's room for the work on one block */
    double *left, *right, *work;
} Room;

typedef struct {
    int blocks, numbers, unknowns, failed;
    int64_t length, full, triplets;
    Block *block; /* and then the numbers */
    Triplet *triplet;
    const double *offset, *added; /* the caller's */
    double *x, *given_y, infeasibility;
    /* Unknowns go by group, and those with many entries first. `reach` is the first unknown that
     * shares a block with this one, and `order` its place among the caller's. */
    int *order, *reach;
    double *y, *costs, *dy, *kept_dy, *residual, *search, *solved, *applied;
    /* Whole matrices, block after block, and then the numbers. */
    double *scaling, *turned, *plain, *target, *ds, *dx, *image, *kept, *centre;
    int block_threads;
    Member *leader;
    Room *room;
    /* The Schur complement; see schur.c. */
    int threads, single, is_diagonal, end, panels, next_panel, broken, *first_column, *is_done, solved_panels;
    int64_t *panel_at, room_bytes;
    double regularisation;
    void *system, *weight, *pivots, *vector, *sums;
    char *rooms;
    void *pool[16];
    int pooled;
} Path;

#define BLOCKS(b) for (Block *b = p->block; b < p->block + p->blocks; b++)
#define NUMBERS(r) for (int64_t r = p->full - p->numbers; r < p->full; r++)
#define CENTRE(r) p->centre[(r) - p->full + p->numbers]
#define WHOLE (sizeof(double) * p->full)

#define SHARED_SOLVES_FROM 1500 /* unknowns */

/* The threads that stand by during a step. */
INLINE int team_of(const Path *p) { return MAX(p->block_threads, p->unknowns < SHARED_SOLVES_FROM ? 1 : p->threads); }

/* interior.c */
void unpack(Path *p, double factor, const double *packed, double *whole, int is_added);
/* blocks.c */
int find_scalings(Path *p);
void to_scaled(Path *p, double *whole);
void from_scaled(Path *p, double *whole);
void relative(Path *p, double *step, double *down, double *up);
double checked(Path *p, double *step, double length, double margin);
void correct(Path *p, double mu, double weight);
/* schur.c */
void precondition(Path *p, const double *right, double *solved);
