/* L-BFGS on the augmented Lagrangian of a tiled program, over a factor V of the scaled moment
 * matrix. Its NumPy reference is sdp/methods/low_rank/descent.py, and sdp/tiles.py explains the
 * slots. The body is in descent.h.
 */
#include "team.h"
#ifdef __AVX__
#include <immintrin.h>
#endif

/* A row of V is a whole number of narrow vectors. Products take wide ones as far as those go. */
#define NARROW_BYTES MIN(VECTOR_BYTES, 32)
#define LANES ((int)(NARROW_BYTES / sizeof(Real)))
#define WIDE_LANES ((int)(VECTOR_BYTES / sizeof(Real)))
#define AT(pointer) (*(Vector *)(pointer)) /* the narrow vector that starts there */
#define WIDE_AT(pointer) (*(Wide *)(pointer))
typedef float NarrowSingles __attribute__((vector_size(NARROW_BYTES), aligned(4), may_alias));
typedef double NarrowDoubles __attribute__((vector_size(NARROW_BYTES), aligned(8), may_alias));

#define MOST_PAIRS 16
#define OVERSHOOT 1.8 /* of the slope, by which a step may lower it */
#define MOST_ATTEMPTS 8

/* A part of the matrix whose slots lie together, by rows. */
typedef struct {
    int64_t first_slot;
    int64_t first_row, rows; /* its rows in the matrix are listed in `members` from first_row on */
    int64_t first_column, columns; /* and so are its columns */
    int64_t is_square; /* it lies on the diagonal; any other stands for its transpose too */
    int64_t thread;    /* that works on it */
    int64_t first_extra, end_extra; /* the range of its slots' further terms */
} Rectangle;

/* As _Workspace in sdp/methods/low_rank/descent.py. The `void` arrays have the precision of the
 * call. */
typedef struct {
    int64_t size, rank; /* the shape of V */
    int64_t slots;      /* of the largest rectangle */
    int64_t moment_count, rectangle_count, class_count;
    int64_t memory; /* how many pairs of L-BFGS are kept */
    int64_t steps;  /* to take in this call */
    int64_t pairs;  /* how many have been made in all calls */
    double penalty, dual_step;
    double scale; /* the factor on the preconditioner, which adapts */
    const Rectangle *rectangles;
    const int64_t *members;     /* starts with 0, 1, ..., size - 1 */
    const int64_t *class_ends;  /* the row at which each class of rows ends */
    const int32_t *labels;      /* by slots: the moment */
    const void *gains, *shares; /* by slots; see Scaled in descent.py */
    const int32_t *extra_slots, *extra_labels; /* the same for the further terms */
    const void *extra_gains, *extra_shares;
    const void *force;          /* [size][rank] */
    const void *inverses;       /* [class][rank][rank]: the preconditioner */
    void *factor;               /* V: [size][rank] */
    void *multiplier, *miss;    /* by slots */
    void *history;              /* [memory][move or change][size][rank], as a ring */
    double *curvatures;         /* [memory]: 1 / <move, change> */
    void *vectors;              /* room: [3 + threads][size][rank] */
    void *slot_room;            /* [threads][slots] */
    void *moment_room;          /* [2 threads][moment_count] */
} Workspace;

/* sums[k] = the sum over the lanes of v[k], for eight vectors. */
INLINE void single_totals(const NarrowSingles *v, float *sums) {
#ifdef __AVX__
    __m256 low = _mm256_hadd_ps(_mm256_hadd_ps(v[0], v[1]), _mm256_hadd_ps(v[2], v[3]));
    __m256 high = _mm256_hadd_ps(_mm256_hadd_ps(v[4], v[5]), _mm256_hadd_ps(v[6], v[7]));
    *(NarrowSingles *)sums =
        _mm256_permute2f128_ps(low, high, 0x20) + _mm256_permute2f128_ps(low, high, 0x31);
#else
    FOR(k, 8) sums[k] = (v[k][0] + v[k][1]) + (v[k][2] + v[k][3]);
#endif
}

/* The same in double precision. */
INLINE void double_totals(const NarrowDoubles *v, double *sums) {
#ifdef __AVX__
    for (int k = 0; k < 8; k += 4) {
        __m256d low = _mm256_hadd_pd(v[k], v[k + 1]);
        __m256d high = _mm256_hadd_pd(v[k + 2], v[k + 3]);
        *(NarrowDoubles *)(sums + k) =
            _mm256_permute2f128_pd(low, high, 0x20) + _mm256_permute2f128_pd(low, high, 0x31);
    }
#else
    FOR(k, 8) sums[k] = v[k][0] + v[k][1];
#endif
}

#define Real float
#define Vector NarrowSingles
#define Wide Singles
#define TYPED(name) single_##name
#include "descent.h"
#undef Real
#undef Vector
#undef Wide
#undef TYPED

#define Real double
#define Vector NarrowDoubles
#define Wide Doubles
#define TYPED(name) double_##name
#include "descent.h"

/* Take `steps` steps in V, and then multiplier += dual_step penalty miss. */
EXPORT void descend(Workspace *workspace, int single, int threads) {
    run_team(threads, single ? single_descend : double_descend, workspace);
}
