/* L-BFGS on the augmented Lagrangian of a tiled program. sdp/low_rank/descent.py has the same in NumPy. */
#include "team.h"
#ifdef __AVX__
#include <immintrin.h>
#endif

/* A row is a whole number of narrow vectors. Products take wide ones as far as those go. */
#define NARROW_BYTES MIN(VECTOR_BYTES, 32)
#define LANES ((int)(NARROW_BYTES / sizeof(Real)))
#define WIDE_LANES ((int)(VECTOR_BYTES / sizeof(Real)))
#define AT(pointer) (*(Vector *)(pointer))
#define WIDE_AT(pointer) (*(Wide *)(pointer))
typedef float NarrowSingles __attribute__((vector_size(NARROW_BYTES), aligned(4), may_alias));
typedef double NarrowDoubles __attribute__((vector_size(NARROW_BYTES), aligned(8), may_alias));
#define MOST_PAIRS 16

typedef struct { /* some slots, by rows. Its rows and its columns are listed in `members`. */
    int64_t first_slot, first_row, rows, first_column, columns, is_square, member;
} Rectangle;

typedef struct { /* as _Given in sdp/low_rank/descent.py */
    int64_t size, rank, slots, moment_count, rectangle_count, class_count, memory, steps, pairs;
    double penalty, dual_step, scale;
    const Rectangle *rectangles;
    const int64_t *members, *class_ends;
    const int32_t *labels;
    const void *gains, *shares, *force, *inverses;
    void *factor, *multiplier, *miss, *history;
    double *curvatures;
    void *vectors, *slot_room, *moment_room;
} Given;

/* The sums over the lanes of eight vectors. */
INLINE void single_totals(const NarrowSingles *v, float *sums) {
#ifdef __AVX__
    __m256 low = _mm256_hadd_ps(_mm256_hadd_ps(v[0], v[1]), _mm256_hadd_ps(v[2], v[3]));
    __m256 high = _mm256_hadd_ps(_mm256_hadd_ps(v[4], v[5]), _mm256_hadd_ps(v[6], v[7]));
    *(NarrowSingles *)sums = _mm256_permute2f128_ps(low, high, 0x20) + _mm256_permute2f128_ps(low, high, 0x31);
#else
    EACH(k, 8) sums[k] = (v[k][0] + v[k][1]) + (v[k][2] + v[k][3]);
#endif
}

INLINE void double_totals(const NarrowDoubles *v, double *sums) {
#ifdef __AVX__
    for (int k = 0; k < 8; k += 4) {
        __m256d low = _mm256_hadd_pd(v[k], v[k + 1]), high = _mm256_hadd_pd(v[k + 2], v[k + 3]);
        *(NarrowDoubles *)(sums + k) = _mm256_permute2f128_pd(low, high, 0x20) + _mm256_permute2f128_pd(low, high, 0x31);
    }
#else
    EACH(k, 8) sums[k] = v[k][0] + v[k][1];
#endif
}

#define Real float
#define Vector NarrowSingles
#define Wide Singles
#define OWN(name) single_##name
#include "descent.h"
#undef Real
#undef Vector
#undef Wide
#undef OWN

#define Real double
#define Vector NarrowDoubles
#define Wide Doubles
#define OWN(name) double_##name
#include "descent.h"

EXPORT void descend(Given *given, int single, int threads) {
    run_team(threads, single ? single_descend : double_descend, given);
}
