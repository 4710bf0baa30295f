/* Sweeps of Burer and Monteiro's method. sdp/burer_monteiro.py has the same in NumPy. */
#include "kernels.h"

#define LANES (VECTOR_BYTES / 4)
#define AT(pointer) (*(Singles *)(pointer))

typedef struct { /* some rows, and their coupling to the `columns` rows at `others` */
    int64_t rows, columns;
    const float *coupling, *others;
    float *field, *unit;
} Group;

/* field = ω C V + (1 - ω) field, on `count` rows from `row` on, and on one vector of their width. */
INLINE void relax(const Group *g, int64_t row, int count, int width, int j, float relaxation) {
    Singles sums[8] = {0};
    const float *coupling = g->coupling + row * g->columns;
    EACH(k, g->columns) EACH(i, count) sums[i] += coupling[i * g->columns + k] * AT(g->others + k * width + j);
    EACH(i, count) {
        float *field = g->field + (row + i) * width + j;
        AT(field) = relaxation * sums[i] + (1 - relaxation) * AT(field);
    }
}

/* One sweep for each of the `relaxations`, or fewer if a row's mean square move falls below `still`.
 * Rows have a `width` that is a multiple of 8. Returns how many sweeps were made. */
EXPORT int sweep(const Group *groups, int count, int width, const double *relaxations, int sweeps, double still) {
    EACH(made, sweeps) {
        Singles moves = {0};
        double moved = 0, rows = 0;
        for (const Group *g = groups; g < groups + count; rows += g++->rows) {
            int64_t row = 0;
            for (; row + 8 <= g->rows; row += 8)
                for (int j = 0; j < width; j += LANES) relax(g, row, 8, width, j, relaxations[made]);
            for (; row < g->rows; row++)
                for (int j = 0; j < width; j += LANES) relax(g, row, 1, width, j, relaxations[made]);
            for (float *field = g->field, *unit = g->unit; field < g->field + g->rows * width; field += width, unit += width) {
                float square = 1.2e-38f; /* keeps the rows of unused inputs at zero */
#pragma omp simd reduction(+ : square)
                EACH(j, width) square += field[j] * field[j];
                for (int j = 0; j < width; j += LANES) {
                    Singles next = AT(field + j) * (1 / sqrtf(square)), move = next - AT(unit + j);
                    moves += move * move, AT(unit + j) = next;
                }
            }
        }
        EACH(t, LANES) moved += moves[t];
        if (moved < still * rows) return (int)made + 1;
    }
    return sweeps;
}
