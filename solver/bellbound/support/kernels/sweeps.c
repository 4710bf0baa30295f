/* Sweeps of Burer and Monteiro's method. sdp/low_rank/sweeps.py has the same in NumPy. */
#define NARROW
#include "team.h"

#define LANES (VECTOR_BYTES / 4)
#define AT(pointer) (*(Singles *)(pointer))

typedef struct { /* some rows, and their coupling to the `columns` rows at `others` */
    int64_t rows, columns;
    const float *coupling, *others;
    float *field, *unit;
} Group;

typedef struct {
    const Group *groups;
    const double *relaxations;
    double still;
    int count, width, sweeps, made;
} Plan;

/* field = ω C V + (1 - ω) field, on `count` rows from `row` on, and on some vectors from `j` on. */
INLINE void relax(const Group *g, int64_t row, int count, int width, int j, int vectors, float relaxation) {
    Singles sums[8][2] = {0};
    const float *coupling = g->coupling + row * g->columns, *others = g->others + j;
    for (const float *end = coupling + g->columns; coupling < end; coupling++, others += width)
        EACH(i, count) EACH(t, vectors) sums[i][t] += coupling[i * g->columns] * AT(others + t * LANES);
    EACH(i, count) EACH(t, vectors) {
        float *field = g->field + (row + i) * width + j + t * LANES;
        AT(field) = relaxation * sums[i][t] + (1 - relaxation) * AT(field);
    }
}

INLINE void relax_rows(const Group *g, int64_t row, int count, int width, float relaxation) {
    int j = 0;
    if (count <= 6) for (; j + 2 * LANES <= width; j += 2 * LANES) relax(g, row, count, width, j, 2, relaxation);
    for (; j < width; j += LANES) relax(g, row, count, width, j, 1, relaxation);
}

/* Renew the rows from `first` up to `end`. Returns the sum of their square moves. */
static double renew(const Group *g, int64_t first, int64_t end, int width, float relaxation) {
    int64_t row = first;
    if (width == LANES) for (; row + 8 <= end; row += 8) relax_rows(g, row, 8, width, relaxation);
    for (; row + 6 <= end; row += 6) relax_rows(g, row, 6, width, relaxation);
    for (; row < end; row++) relax_rows(g, row, 1, width, relaxation);
    Singles moves = {0};
    for (row = first; row < end; row++) {
        float *field = g->field + row * width, *unit = g->unit + row * width;
        float square = 1.2e-38f; /* keeps the rows of unused inputs at zero */
#pragma omp simd reduction(+ : square)
        EACH(j, width) square += field[j] * field[j];
        for (int j = 0; j < width; j += LANES) {
            Singles next = AT(field + j) * (1 / sqrtf(square)), move = next - AT(unit + j);
            moves += move * move, AT(unit + j) = next;
        }
    }
    double moved = 0;
    EACH(t, LANES) moved += moves[t];
    return moved;
}

static void follow(Member *self, void *given) {
    Plan *plan = given;
    EACH(made, plan->sweeps) {
        double moved = 0, rows = 0;
        for (const Group *g = plan->groups; g < plan->groups + plan->count; rows += g++->rows) {
            int64_t first = g->rows * self->index / self->count, end = g->rows * (self->index + 1) / self->count;
            moved += meet(self, renew(g, first, end, plan->width, (float)plan->relaxations[made]));
        }
        if (!self->index) plan->made = (int)made + 1;
        if (moved < plan->still * rows) return;
    }
}

/* One sweep for each of the `relaxations`, or fewer if a row's mean square move falls below `still`.
 * Rows have a `width` that is a multiple of 8. Returns how many sweeps were made. */
EXPORT int sweep(const Group *groups, int count, int width, const double *relaxations, int sweeps, double still, int threads) {
    Plan plan = {groups, relaxations, still, count, width, sweeps, 0};
    run_team(threads, follow, &plan);
    return plan.made;
}
