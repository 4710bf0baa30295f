/* ADMM on one small matrix whose optimum has a low rank. sdp/admm/__init__.py is the same iteration
 * in NumPy, with whole eigendecompositions. The constants are those of a search for the least time
 * on the suite's tuning seeds. */
#include "subspace.h"

#include "anderson.h"

#define RELAXATION 1.7
#define SAFEGUARD 1.75
#define PLAIN_STEPS 12  /* before the acceleration */
#define SETTLED 1e-3    /* a residual below which the scaling stays */
#define LOWER_SHARE 0.6 /* of the gap that is left, for the repair of the moments */

typedef struct { /* as _Given in sdp/admm/tracked.py */
    int64_t n, unknowns, triplets, steps;
    const int64_t *entry, *unknown;
    const double *offset, *costs, *centre, *start;
    double *x, *y, *rows;
    double gap, scale, constant, whole_constant, budget, penalty, shift;
} Given;

/* V = D Γ D - D⁻¹ Z D⁻¹ / penalty, where D has `rows`. A fixed entry has the label `m`. */
typedef struct {
    int n, length, m, *label;
    Given *given;
    double *offset, *centre, *weight, *gain, *v, *positive, *step, *anchor, *dual_anchor, *y, *compliance;
    Subspace subspace;
    Anderson anderson;
} State;

#define UPPER(n, e, at) \
    for (int64_t i_ = 0, e = 0; i_ < (n); i_++) for (int64_t j_ = i_, at = i_ * (i_ + 3) / 2; j_ < (n); at += ++j_, e++)

/* Take these rows, at the scale at which the centre's mean diagonal is 1. */
static void weigh_rows(State *s, const double *wanted) {
    double *rows = s->given->rows, trace = 0;
    LOWER(s->n, i, at) trace += wanted[i] * wanted[i] * s->centre[at + i];
    EACH(i, s->n) rows[i] = wanted[i] * sqrt(s->n / trace);
    memset(s->compliance, 0, sizeof(double) * (s->m + 1));
    LOWER(s->n, i, at) EACH(j, i + 1) {
        double weight = s->weight[at + j] = rows[i] * rows[j];
        s->compliance[s->label[at + j]] += weight * (s->gain[at + j] = (1 + (j < i)) * weight);
    }
    EACH(k, s->m) s->compliance[k] = 1 / s->compliance[k];
    s->compliance[s->m] = 0, s->anderson.count = -1;
}

/* y = the moments nearest to a V₊ + b V, if the costs pull with this force. */
static void fit(State *s, double a, double b, double pull) {
    double *restrict y = s->y, *restrict terms = s->step;
    EACH(k, s->m) y[k] = pull * s->given->costs[k];
    EACH(e, s->length) terms[e] = s->gain[e] * (a * s->positive[e] + b * s->v[e]);
    EACH(e, s->length) y[s->label[e]] += terms[e];
    EACH(k, s->m + 1) y[k] *= s->compliance[k];
}

static void renew_reach(State *s) {
    EACH(e, s->length) s->step[e] = s->positive[e] - s->v[e];
    find_reach(&s->subspace, s->step);
}

/* A row weighs a power of the costs on it, and the first step is along the costs. */
static void start_cold(State *s) {
    Given *g = s->given;
    double loads[s->n], mean = 0, pull = 0;
    EACH(i, s->n) loads[i] = 0, g->rows[i] = 1;
    weigh_rows(s, g->rows), fit(s, 0, 0, 1);
    LOWER(s->n, i, at) EACH(j, i) {
        double square = s->y[s->label[at + j]] * s->y[s->label[at + j]];
        loads[i] += square, loads[j] += square;
    }
    EACH(i, s->n) mean += (loads[i] = sqrt(loads[i])) / s->n;
    LOWER(s->n, i, at) loads[i] = pow(loads[i] / mean + 0.14, 0.2) * pow(s->centre[at + i], -0.24);
    weigh_rows(s, loads);
    EACH(k, s->m) pull += g->costs[k] * g->costs[k] * s->compliance[k];
    fit(s, 0, 0, 1 / (g->penalty = 0.3 * sqrt(pull / s->n)));
    EACH(e, s->length) s->v[e] = s->weight[e] * (1.6 * s->centre[e] + s->y[s->label[e]]);
    renew_reach(s);
}

/* From the x, y, rows and penalty of a problem nearby. The vectors first settle on that point. */
static void start_warm(State *s) {
    Given *g = s->given;
    weigh_rows(s, g->rows);
    UPPER(s->n, e, at) {
        s->positive[at] = s->weight[at] * (s->offset[at] + (s->label[at] < s->m ? g->y[s->label[at]] : 0));
        s->v[at] = s->positive[at] - g->x[e] / s->weight[at] / g->penalty;
    }
    renew_reach(s);
    EACH(round, 4) positive_part(&s->subspace, s->v, 0, s->positive);
}

/* Rescale so that both sides have like diagonals, and have lately moved about equally far. */
static void adapt(State *s) {
    double *rows = s->given->rows, loads[s->n], changes[s->n], mean = 0, moved = 1e-300, followed = 1e-300;
#pragma omp simd reduction(+ : moved, followed)
    EACH(e, s->length) {
        double gamma = s->positive[e] - s->anchor[e], dual = s->v[e] - s->positive[e] - s->dual_anchor[e];
        moved += dual * dual, followed += gamma * gamma;
    }
    double factor = s->anchor[0] ? pow(fmin(fmax(0.8 * sqrt(moved / followed), 0.08), 13), 0.9) : 1;
    LOWER(s->n, i, at) mean += (loads[i] = fabs(s->positive[at + i] - s->v[at + i]) * s->weight[at + i]) / s->n;
    EACH(i, s->n) loads[i] = pow(loads[i] / mean + 0.04, 0.19), changes[i] = 1 / rows[i];
    weigh_rows(s, loads);
    EACH(i, s->n) changes[i] *= rows[i];
    LOWER(s->n, i, at) EACH(j, i + 1) {
        double change = changes[i] * changes[j];
        s->dual_anchor[at + j] = (s->v[at + j] - s->positive[at + j]) / (change * factor);
        s->v[at + j] = (s->anchor[at + j] = s->positive[at + j] *= change) + s->dual_anchor[at + j];
    }
    EACH(k, s->subspace.vectors) EACH(i, s->n) s->subspace.basis[k * s->subspace.side + i] *= changes[i];
    orthonormalise(&s->subspace);
    s->given->penalty *= factor;
}

/* Hand out the nearest points of both affine sets. If repairs that fit into the gap make both
 * positive, y gets its own, `shift` is that of x, and it returns 1. */
static int closes(State *s) {
    Given *g = s->given;
    Subspace *room = &s->subspace;
    fit(s, 1, 0, 0);
    memcpy(g->y, s->y, sizeof(double) * s->m);
    double value = dot(s->m, g->costs, s->y), size = MIN(fabs(value + g->constant), fabs(value + g->whole_constant));
    double left = value + 0.95 * g->gap * MAX(size, g->scale);
    fit(s, 1, -1, 1 / g->penalty);
    EACH(e, s->length) s->step[e] = g->penalty * (s->positive[e] - s->v[e] - s->weight[e] * s->y[s->label[e]]);
    EACH(e, s->length) left -= s->gain[e] * s->step[e] * s->offset[e];
    UPPER(s->n, e, at) g->x[e] = s->weight[at] * s->step[at];
    if (!(left > 0)) return 0;
    double shift = (1 - LOWER_SHARE) * left / dot(s->n, g->rows, g->rows);
    double share = LOWER_SHARE * left / MAX(value - dot(s->m, g->costs, g->start), left);
    spread_out(room, s->step);
    EACH(i, s->n) room->whole[i * (room->side + 1)] += shift;
    if (cholesky(s->n, room->whole)) return 0;
    EACH(e, s->length) s->step[e] = s->offset[e] + (s->label[e] < s->m ? g->y[s->label[e]] : 0) + share * s->centre[e];
    spread_out(room, s->step);
    if (cholesky(s->n, room->whole)) return 0;
    EACH(k, s->m) g->y[k] = (g->y[k] + share * g->start[k]) / (1 + share);
    g->shift = shift;
    return 1;
}

/* V += P_moments(V₊ - V₋ + C) - V₊. Returns the length of that step. */
static double take_step(State *s, double before, int is_accelerated) {
    double squares = 0, *restrict step = s->step;
    fit(s, 2, -1, 1 / s->given->penalty);
    EACH(e, s->length) step[e] = s->y[s->label[e]];
#pragma omp simd reduction(+ : squares)
    EACH(e, s->length) {
        step[e] = RELAXATION * (s->weight[e] * (s->offset[e] + step[e]) - s->positive[e]);
        squares += step[e] * step[e];
    }
    if (sqrt(squares) > SAFEGUARD * before && s->anderson.count > 0) {
        memcpy(s->v, s->anderson.image, sizeof(double) * s->length);
        s->anderson.count = -1;
    } else if (is_accelerated) accelerate(&s->anderson, s->v, step);
    else add_to(s->length, s->v, 1, step);
    return sqrt(squares);
}

/* The budget is what the next method would cost, in operations. A lower rank and a smaller
 * residual each earn a larger share of it. */
static void iterate(State *s, int is_warm) {
    Given *g = s->given;
    double residual = 1, spent = 0, rank = 10, n = s->n;
    for (int steps = 1, adaptation = 8, check = 0;; g->steps = steps++) {
        positive_part(&s->subspace, s->v, 0.05 * MIN(residual, 1), s->positive);
        if (residual < 10 * g->gap && steps >= check) {
            if (closes(s)) return;
            check = steps + 3;
        }
        double vectors = s->subspace.vectors, digits = fmin(fmax(log10(3e-3 / residual), 0), 3);
        spent += 24 * (16 + vectors) * (n * n + 300) + 1500 * vectors * vectors, rank += 0.2 * (s->subspace.rank - rank);
        double share = 32 / pow(MAX(rank, 4), 2) * (1 + 0.17 * digits);
        if (!isfinite(residual) || spent > MIN(share, 0.7) * g->budget) break;
        int adapts = steps >= adaptation && residual > SETTLED;
        if (adapts) adapt(s), adaptation = steps + steps / 10 + 8;
        if (adapts || steps < 3 || steps % 8 == 0) renew_reach(s);
        residual = take_step(s, residual, is_warm || steps >= PLAIN_STEPS);
    }
    closes(s);
}

/* The start is warm if there is a penalty. Returns whether there was no memory. */
EXPORT int track(Given *g) {
    State s = {.n = g->n, .length = g->n * (g->n + 1) / 2, .m = g->unknowns, .given = g};
    int64_t length = ROUND_UP(s.length, RUN), pitch = length + 8, m = ROUND_UP(s.m + 1, 8);
    int64_t cleared = 11 * pitch + subspace_room(s.n) + 2 * m;
    double *room = malloc(sizeof(double) * (cleared + MEMORY * length + 8)), *at = (double *)ROUND_UP((uintptr_t)room, 64);
    if (!room) return 1;
    memset(at, 0, sizeof(double) * cleared);
    double **packed[] = {&s.offset, &s.centre, &s.weight, &s.gain, &s.v, &s.positive, &s.step, &s.anchor, &s.dual_anchor, &s.anderson.image};
    EACH(k, 10) *packed[k] = at, at += pitch;
    s.label = (int *)at, s.anderson.step = (float *)at + length, s.y = at += pitch, s.compliance = at += m;
    begin_subspace(&s.subspace, s.n, at += m);
    s.anderson.length = length, s.anderson.step_changes = (float *)(at + subspace_room(s.n));
    s.anderson.image_changes = s.anderson.step_changes + MEMORY * length;
    EACH(e, s.length) s.step[e] = s.m;
    EACH(e, g->triplets) s.step[g->entry[e]] = g->unknown[e];
    UPPER(s.n, e, to) s.label[to] = (int)s.step[e], s.offset[to] = g->offset[e], s.centre[to] = g->centre[e];
    int is_warm = g->penalty > 0;
    (is_warm ? start_warm : start_cold)(&s);
    iterate(&s, is_warm);
    free(room);
    return 0;
}
