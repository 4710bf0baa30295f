/* The classical bound for any parties and outcomes, by Russian doll search: a branch can gain at most
 * the best that the later parties make of its partial sum, plus the optimum of the remaining inputs.
 * strategies/exhaustive.py lays the table out, and has enumeration as the reference. */
#include "kernels.h"

#define FEW 64         /* strategies of a party, which are tried without any bound */
#define GROWTH 1.15    /* the least factor by which a further input multiplies the work */
#define BETWEEN 4e6    /* additions between two questions to the caller */

typedef struct {
    int64_t inputs, outcomes, width; /* `width` entries stand behind each of the party's rows */
    int is_few;
    double *sums, *rest, *reach, best;
    int64_t *answers, *best_answers;
} Party;

typedef struct {
    Party *first, *last;
    double tolerance, work, asked, budget;
    int (*is_over)(void);
    int stopped;
} Search;

static double optimum(Search *s, Party *p, const double *table, double floor);

static double response(const Party *p, const double *table) {
    const double *rows = table + 1;
    double total = table[0];
    if (p->outcomes == 2) {
        _Pragma("omp simd reduction(+ : total)") EACH(y, p->inputs) total += fabs(rows[y]);
        return total;
    }
    double *restrict most = p->sums;
    memcpy(most, rows, p->inputs * sizeof(double));
    for (int64_t b = 1; b < p->outcomes; b++) EACH(y, p->inputs) most[y] = MAX(most[y], rows[b * p->inputs + y]);
    _Pragma("omp simd reduction(+ : total)") EACH(y, p->inputs) total += most[y];
    return total;
}

/* The partial sum after input x has answered a. */
static double *extended(Search *s, Party *p, const double *table, int64_t x, int64_t a) {
    int is_sign = p->outcomes == 2;
    const double *restrict row = table + (1 + (is_sign ? x : x * p->outcomes + a)) * p->width;
    double *restrict before = p->sums + x * p->width, *restrict after = before + p->width;
    double sign = is_sign && a ? -1 : 1;
    EACH(j, p->width) after[j] = before[j] + sign * row[j];
    if ((s->work += 2 * p->width + 24) > s->asked + BETWEEN)
        s->asked = s->work, s->stopped |= s->work > s->budget || s->is_over();
    return after;
}

static void branch(Search *s, Party *p, const double *table, int64_t x) {
    double *reach = p->reach + x * p->outcomes;
    int is_leaf = x + 1 == p->inputs;
    EACH(a, p->outcomes) {
        double rest = is_leaf ? 0 : p->rest[x + 1];
        reach[a] = p->is_few && !is_leaf ? INFINITY : optimum(s, p + 1, extended(s, p, table, x, a), p->best - rest) + rest;
    }
    while (!s->stopped) {
        int64_t a = 0;
        EACH(b, p->outcomes) a = reach[b] > reach[a] ? b : a;
        if (!(reach[a] > p->best + s->tolerance)) return;
        p->answers[x] = a;
        if (is_leaf) {
            p->best = reach[a];
            memcpy(p->best_answers, p->answers, p->inputs * sizeof(int64_t));
        } else {
            extended(s, p, table, x, a);
            branch(s, p, table, x + 1);
        }
        reach[a] = -INFINITY;
    }
}

/* What the parties from p on can make of the table, or the floor if that is no less. */
static double optimum(Search *s, Party *p, const double *table, double floor) {
    if (p == s->last) return response(p, table);
    if (!p->inputs) return optimum(s, p + 1, table, floor);
    for (int64_t x = p->is_few ? 0 : p->inputs - 1; x > 0 && !s->stopped; x--) {
        double before = s->work;
        memset(p->sums + x * p->width, 0, p->width * sizeof(double));
        p->best = -INFINITY;
        if (x + 1 < p->inputs) { /* the last optimum, with any answer here, is a value to beat */
            p->best_answers[x] = 0;
            for (int64_t y = x; y < p->inputs; y++) extended(s, p, table, y, p->best_answers[y]);
            p->best = optimum(s, p + 1, p->sums + p->inputs * p->width, -INFINITY);
        }
        branch(s, p, table, x);
        p->rest[x] = p->best;
        if (p == s->first) s->stopped |= (s->work - before) * pow(GROWTH, (double)x) > s->budget;
    }
    memcpy(p->sums, table, p->width * sizeof(double));
    p->best = floor;
    if (!s->stopped) branch(s, p, table, 0);
    return p->best;
}

/* `sizes` has each party's inputs and outcomes. The first one's answers are written only if they beat
 * the floor. Returns whether the search came to its end within `budget` additions. */
EXPORT int search(const double *table, int count, const int64_t *sizes, double floor, double tolerance,
                  double budget, int (*is_over)(void), int64_t *answers) {
    Party *parties = calloc((size_t)count, sizeof(Party));
    if (!parties) return 0;
    Search s = {parties, parties + count - 1, tolerance, 0, 0, budget, is_over, 0};
    int64_t width = 1;
    for (Party *p = s.last;; p--) {
        int64_t m = p->inputs = sizes[2 * (p - parties)], d = p->outcomes = sizes[2 * (p - parties) + 1];
        p->width = width, p->is_few = pow((double)d, (double)m) <= FEW;
        p->sums = calloc((size_t)((m + 1) * (width + 1 + d)), sizeof(double));
        p->answers = calloc((size_t)(2 * m + 1), sizeof(int64_t));
        if (!p->sums || !p->answers) s.stopped = 1;
        else p->rest = p->sums + (m + 1) * width, p->reach = p->rest + m + 1, p->best_answers = p->answers + m;
        width *= 1 + m * (d == 2 ? 1 : d);
        if (p == parties) break;
    }
    if (!s.stopped && optimum(&s, parties, table, floor) > floor)
        memcpy(answers, parties->best_answers, parties->inputs * sizeof(int64_t));
    EACH(k, count) free(parties[k].sums), free(parties[k].answers);
    free(parties);
    return !s.stopped;
}
