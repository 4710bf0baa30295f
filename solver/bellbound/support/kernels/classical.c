/* The classical bound for two parties with two outcomes: max of a' M b over signs a and b.
 * strategies/signs.py has the same two searches in NumPy. */
#define NARROW
#include "kernels.h"

typedef struct {
    const float *table;
    const double *rest; /* rest[k] is the optimum of the rows from k on, alone */
    float *sums;
    int8_t *signs, *best_signs;
    int rows, width;
    double best;
    int64_t nodes;
} Tree;

/* Fix the sign of one row after another. A branch can gain at most the 1-norm of its partial sum
 * plus the optimum of the remaining rows (Diviánszky, Bene and Vértesi, arXiv:1707.04719). */
#define BRANCH(name, real)                                                                     \
    static void name(Tree *t, int row) {                                                       \
        int width = t->width;                                                                  \
        const real *restrict entries = (const real *)t->table + (int64_t)row * width;          \
        real *restrict before = (real *)t->sums + (int64_t)row * width, *restrict after = before + width; \
        real plus = 0, minus = 0;                                                              \
        _Pragma("omp simd reduction(+ : plus, minus)") EACH(j, width) {                        \
            real up = before[j] + entries[j], down = before[j] - entries[j];                   \
            plus += up < 0 ? -up : up, minus += down < 0 ? -down : down;                       \
        }                                                                                      \
        t->nodes--;                                                                            \
        int sign = plus >= minus ? 1 : -1;                                                     \
        for (int turn = 0; turn < 2 && t->nodes > 0; turn++, sign = -sign) {                   \
            double norm = sign > 0 ? plus : minus;                                             \
            if (norm + t->rest[row + 1] <= t->best) return;                                    \
            t->signs[row] = (int8_t)sign;                                                      \
            if (row + 1 == t->rows) {                                                          \
                t->best = norm;                                                                \
                memcpy(t->best_signs, t->signs, t->rows);                                      \
            } else {                                                                           \
                EACH(j, width) after[j] = before[j] + sign * entries[j];                       \
                name(t, row + 1);                                                              \
            }                                                                                  \
        }                                                                                      \
    }
BRANCH(branch_single, float)
BRANCH(branch_double, double)

/* Search below the signs of the rows from `first` up to `fixed`, for more than `*best`.
 * Returns the nodes that are left of `nodes`; none means that the search was cut short. */
EXPORT int64_t branch(const void *table, int single, int rows, int width, const double *rest, int first,
                      int fixed, int8_t *signs, int8_t *best_signs, double *best, int64_t nodes) {
    void *sums = calloc((size_t)(rows + 1) * width, sizeof(double));
    if (!sums) return 0;
    Tree tree = {table, rest, sums, signs, best_signs, rows, width, *best, nodes};
    for (int64_t i = first; i < fixed; i++) EACH(j, width) {
        if (single) ((float *)sums)[fixed * width + j] += signs[i] * ((const float *)table)[i * width + j];
        else ((double *)sums)[fixed * width + j] += signs[i] * ((const double *)table)[i * width + j];
    }
    (single ? branch_single : branch_double)(&tree, fixed);
    free(sums);
    *best = tree.best;
    return tree.nodes;
}

/* One sweep of simulated annealing over a party's signs: each sign
 * takes a Metropolis step in its field, and the other party's fields follow those that flip. */
static void metropolis(const float *table, int rows, int width, float *signs, const float *fields,
                       float *restrict others, const float *thresholds, float temperature) {
    EACH(i, rows) {
        if (2 * signs[i] * fields[i] >= temperature * thresholds[i]) continue;
        float change = 2 * (signs[i] = -signs[i]);
        EACH(j, width) others[j] += change * table[i * width + j];
    }
}

/* `signs` and `fields` have the rows' and then the columns'. Sweep k takes its exponential
 * thresholds from `starts[k]` on. */
EXPORT void anneal(const float *table, const float *turned, int rows, int columns, float *signs,
                   float *fields, const float *thresholds, const int64_t *starts,
                   const float *temperatures, int sweeps) {
    EACH(k, sweeps) {
        const float *own = thresholds + starts[k];
        metropolis(table, rows, columns, signs, fields, fields + rows, own, temperatures[k]);
        metropolis(turned, columns, rows, signs + rows, fields + rows, fields, own + rows, temperatures[k]);
    }
}
