/* ADMM on one small matrix whose optimum has a low rank. It follows only the positive eigenvectors.
 *
 * It has no NumPy reference that takes the same steps, and without kernels the plan leaves it out.
 * sdp/methods/admm/__init__.py is the same iteration with whole eigendecompositions.
 *
 * The moment matrix is Γ = offset + A*(y), and Z is the dual matrix. With D = diag(rows), the
 * iterate is V = D Γ D - D⁻¹ Z D⁻¹ / penalty. So its positive part V₊ stands for Γ, and its
 * negative part V₋ for -Z. The constants are those of a search for the least time on the suite's
 * tuning seeds.
 */
#include "subspace.h"

#include "anderson.h"

#define RELAXATION 1.7
#define SAFEGUARD 1.75  /* an extrapolation may raise the residual by this factor at most */
#define PLAIN_STEPS 12  /* before the acceleration */
#define SETTLED 1e-3    /* a residual below which the scaling stays */
#define CONVERGED 3     /* a residual, in gaps, from which on Z should be positive */
#define LOWER_SHARE 0.6 /* of the gap that is left, for the repair of the moments */

/* As _Tracking in sdp/methods/admm/tracked.py. A matrix here is its upper triangle by rows. */
typedef struct {
    int64_t n, unknowns, triplets;
    int64_t steps;                  /* returns how many were made */
    const int64_t *entry, *unknown; /* each entry[e] of the matrix is unknown[e] */
    const double *offset, *costs;
    const double *centre, *start; /* a positive definite Γ, and its y */
    double *x, *y, *rows;         /* return Z, the moments and D; also give a warm start */
    /* The gap is relative to the value with either constant, but to no less than the scale. */
    double gap, scale, constant, whole_constant;
    double budget;  /* what the next method would cost, in operations */
    double penalty; /* 0 asks for a cold start; returns the last one */
    double shift;   /* if the gap has closed, returns an s for which Z + s D² is positive */
} Tracking;

/* A matrix here is packed as in subspace.h, and has `length` entries. */
typedef struct {
    int n, length;
    int m;      /* unknowns */
    int *label; /* each entry's unknown, or m if it is fixed */
    Tracking *task;
    double *offset, *centre;
    double *weight;               /* D_i D_j */
    double *gain;                 /* the weight, times 2 off the diagonal */
    double *v, *positive;         /* V and V₊ */
    double *step;                 /* also serves as room for any other matrix */
    double *anchor, *dual_anchor; /* V₊ and V₋ at the last adaptation */
    double *y;
    double *compliance; /* for each unknown, 1 / Σ weight² over its entries; then 0 for label m */
    Subspace subspace;
    Anderson anderson;
} Admm;

/* Loop over the entries e of the caller's upper triangle. `at` is the same entry in the lower one.
 */
#define UPPER(n, e, at)                                                                            \
    for (int64_t i_ = 0, e = 0; i_ < (n); i_++)                                                    \
        for (int64_t j_ = i_, at = i_ * (i_ + 3) / 2; j_ < (n); at += ++j_, e++)

/* Take D in proportion to `wanted`, at the scale at which D centre D has a mean diagonal of 1. */
static void weigh_rows(Admm *s, const double *wanted) {
    double *rows = s->task->rows;
    double trace = 0;
    LOWER(s->n, i, at) trace += wanted[i] * wanted[i] * s->centre[at + i];
    FOR(i, s->n) rows[i] = wanted[i] * sqrt(s->n / trace);

    memset(s->compliance, 0, sizeof(double) * (s->m + 1));
    LOWER(s->n, i, at) {
        FOR(j, i + 1) {
            double weight = rows[i] * rows[j];
            double gain = (1 + (j < i)) * weight;
            s->weight[at + j] = weight;
            s->gain[at + j] = gain;
            s->compliance[s->label[at + j]] += weight * gain;
        }
    }
    FOR(k, s->m) s->compliance[k] = 1 / s->compliance[k];
    s->compliance[s->m] = 0;
    s->anderson.count = -1;
}

/* Set y to the minimiser of ½ |D A*(y) D - (a V₊ + b V)|² - pull costs'y. It spoils `step`. */
static void fit_moments(Admm *s, double a, double b, double pull) {
    double *restrict y = s->y;
    double *restrict terms = s->step;
    FOR(k, s->m) y[k] = pull * s->task->costs[k];
    FOR(e, s->length) terms[e] = s->gain[e] * (a * s->positive[e] + b * s->v[e]);
    FOR(e, s->length) y[s->label[e]] += terms[e];
    FOR(k, s->m + 1) y[k] *= s->compliance[k];
}

/* Estimate anew how far the spectrum of V reaches below zero. */
static void renew_reach(Admm *s) {
    FOR(e, s->length) s->step[e] = s->positive[e] - s->v[e];
    find_reach(&s->subspace, s->step);
}

/* Start from the centre, with a step along the costs. A row weighs a power of the costs on it. */
static void start_cold(Admm *s) {
    Tracking *task = s->task;
    double loads[s->n];
    FOR(i, s->n) {
        loads[i] = 0;
        task->rows[i] = 1;
    }

    /* A row's load is the length of its part of the matrix of costs. */
    weigh_rows(s, task->rows);
    fit_moments(s, 0, 0, 1);
    LOWER(s->n, i, at) {
        FOR(j, i) {
            double square = s->y[s->label[at + j]] * s->y[s->label[at + j]];
            loads[i] += square;
            loads[j] += square;
        }
    }
    double mean = 0;
    FOR(i, s->n) {
        loads[i] = sqrt(loads[i]);
        mean += loads[i] / s->n;
    }
    LOWER(s->n, i, at) loads[i] = pow(loads[i] / mean + 0.14, 0.2) * pow(s->centre[at + i], -0.24);
    weigh_rows(s, loads);

    /* At this penalty, the costs move the moments by about their size. */
    double pull = 0;
    FOR(k, s->m) pull += task->costs[k] * task->costs[k] * s->compliance[k];
    task->penalty = 0.3 * sqrt(pull / s->n);
    fit_moments(s, 0, 0, 1 / task->penalty);
    FOR(e, s->length) s->v[e] = s->weight[e] * (1.6 * s->centre[e] + s->y[s->label[e]]);
    renew_reach(s);
}

/* Start from the x, y, rows and penalty of a problem nearby. The vectors first settle on that
 * point. */
static void start_warm(Admm *s) {
    Tracking *task = s->task;
    weigh_rows(s, task->rows);
    UPPER(s->n, e, at) {
        double moment = s->label[at] < s->m ? task->y[s->label[at]] : 0;
        s->positive[at] = s->weight[at] * (s->offset[at] + moment);
        s->v[at] = s->positive[at] - task->x[e] / s->weight[at] / task->penalty;
    }
    renew_reach(s);
    FOR(round, 4) positive_part(&s->subspace, s->v, 0, s->positive);
}

/* Rescale so that both sides have like diagonals, and have lately moved about equally far. */
static void adapt(Admm *s) {
    double *rows = s->task->rows;

    /* The penalty's factor follows how far V₋ has moved, against V₊. The first time it is 1. */
    double dual_moved = 1e-300;
    double gamma_moved = 1e-300;
#pragma omp simd reduction(+ : dual_moved, gamma_moved)
    FOR(e, s->length) {
        double gamma = s->positive[e] - s->anchor[e];
        double dual = s->v[e] - s->positive[e] - s->dual_anchor[e];
        dual_moved += dual * dual;
        gamma_moved += gamma * gamma;
    }
    double factor = 1;
    if (s->anchor[0]) {
        double ratio = 0.8 * sqrt(dual_moved / gamma_moved);
        factor = pow(fmin(fmax(ratio, 0.08), 13), 0.9);
    }

    /* A row weighs a power of its diagonal entry of Z. `changes` gets the new D over the old. */
    double loads[s->n], changes[s->n];
    double mean = 0;
    LOWER(s->n, i, at) {
        loads[i] = fabs(s->positive[at + i] - s->v[at + i]) * s->weight[at + i];
        mean += loads[i] / s->n;
    }
    FOR(i, s->n) {
        loads[i] = pow(loads[i] / mean + 0.04, 0.19);
        changes[i] = 1 / rows[i];
    }
    weigh_rows(s, loads);
    FOR(i, s->n) changes[i] *= rows[i];

    /* The same Γ and Z, and the tracked vectors, in the new scaling. */
    LOWER(s->n, i, at) {
        FOR(j, i + 1) {
            int64_t e = at + j;
            double change = changes[i] * changes[j];
            s->dual_anchor[e] = (s->v[e] - s->positive[e]) / (change * factor);
            double positive = s->positive[e] * change;
            s->positive[e] = positive;
            s->anchor[e] = positive;
            s->v[e] = positive + s->dual_anchor[e];
        }
    }
    FOR(k, s->subspace.vectors) {
        FOR(i, s->n) s->subspace.basis[k * s->subspace.side + i] *= changes[i];
    }
    orthonormalise(&s->subspace);
    s->task->penalty *= factor;
}

/* Hand out the nearest points of both affine sets, as the task's y and x. Return 1 if repairs that
 * fit into the gap make both positive. Then y gets its repair, and `shift` is that of x.
 *
 * If the steps have converged and Z is not positive, V has a positive eigenvector that the subspace
 * lacks. The filter is slow to find one with a small eigenvalue, so it is taken from Z. */
static int closes_gap(Admm *s, int has_converged) {
    Tracking *task = s->task;
    Subspace *room = &s->subspace;

    /* The moments nearest to V₊, and their value. */
    fit_moments(s, 1, 0, 0);
    memcpy(task->y, s->y, sizeof(double) * s->m);
    double lower = dot(s->m, task->costs, s->y);
    double size = MIN(fabs(lower + task->constant), fabs(lower + task->whole_constant));
    double spare = lower + 0.95 * task->gap * MAX(size, task->scale);

    /* The Z nearest to -V₋ with A(Z) = -costs, scaled, in `step`. Its value is <offset, Z>, and
     * `spare` becomes what is left of the gap. */
    fit_moments(s, 1, -1, 1 / task->penalty);
    FOR(e, s->length)
        s->step[e] = task->penalty * (s->positive[e] - s->v[e] - s->weight[e] * s->y[s->label[e]]);
    FOR(e, s->length) spare -= s->gain[e] * s->step[e] * s->offset[e];
    UPPER(s->n, e, at) task->x[e] = s->weight[at] * s->step[at];
    if (!(spare > 0)) return 0;

    /* The largest repairs that this pays for: Z + shift D², and Γ + share centre. */
    double shift = (1 - LOWER_SHARE) * spare / dot(s->n, task->rows, task->rows);
    double share = LOWER_SHARE * spare / MAX(lower - dot(s->m, task->costs, task->start), spare);
    spread_out(room, s->step);
    FOR(i, s->n) room->whole[i * (room->side + 1)] += shift;
    int failed = cholesky(s->n, room->whole);
    if (failed && has_converged) follow_failure(room, failed - 1);
    if (failed) return 0;
    FOR(e, s->length) {
        double moment = s->label[e] < s->m ? task->y[s->label[e]] : 0;
        s->step[e] = s->offset[e] + moment + share * s->centre[e];
    }
    spread_out(room, s->step);
    if (cholesky(s->n, room->whole)) return 0;

    FOR(k, s->m) task->y[k] = (task->y[k] + share * task->start[k]) / (1 + share);
    task->shift = shift;
    return 1;
}

/* V += RELAXATION (P(V₊ - V₋ + C) - V₊), where P projects onto the scaled moment matrices and C is
 * the pull of the costs. Return the length of that step, which is the residual. */
static double take_step(Admm *s, double last_residual, int is_accelerated) {
    double *restrict step = s->step;
    double squares = 0;
    fit_moments(s, 2, -1, 1 / s->task->penalty);
    FOR(e, s->length) step[e] = s->y[s->label[e]];
#pragma omp simd reduction(+ : squares)
    FOR(e, s->length) {
        step[e] = RELAXATION * (s->weight[e] * (s->offset[e] + step[e]) - s->positive[e]);
        squares += step[e] * step[e];
    }
    double residual = sqrt(squares);
    if (residual > SAFEGUARD * last_residual && s->anderson.count > 0) {
        /* The last extrapolation has done harm, and is taken back. */
        memcpy(s->v, s->anderson.image, sizeof(double) * s->length);
        s->anderson.count = -1;
    } else if (is_accelerated) {
        accelerate(&s->anderson, s->v, step);
    } else {
        add_to(s->length, s->v, 1, step);
    }
    return residual;
}

/* Take steps until the gap closes, or a share of the budget is spent. */
static void iterate(Admm *s, int is_warm) {
    Tracking *task = s->task;
    double n = s->n;
    double residual = 1;
    double spent = 0;      /* operations */
    double mean_rank = 10; /* a moving mean */
    int next_adaptation = 8;
    int next_check = 0;
    for (int steps = 1;; steps++) {
        positive_part(&s->subspace, s->v, 0.05 * MIN(residual, 1), s->positive);
        if (residual < 10 * task->gap && steps >= next_check) {
            if (closes_gap(s, residual < CONVERGED * task->gap)) return;
            next_check = steps + 3;
        }

        /* A lower rank and a smaller residual each earn a larger share of the budget. */
        double vectors = s->subspace.vectors;
        double digits = fmin(fmax(log10(3e-3 / residual), 0), 3);
        spent += 24 * (16 + vectors) * (n * n + 300) + 1500 * vectors * vectors;
        mean_rank += 0.2 * (s->subspace.rank - mean_rank);
        double share = 32 / pow(MAX(mean_rank, 4), 2) * (1 + 0.17 * digits);
        if (!isfinite(residual) || spent > MIN(share, 0.7) * task->budget) break;

        int adapts = steps >= next_adaptation && residual > SETTLED;
        if (adapts) {
            adapt(s);
            next_adaptation = steps + steps / 10 + 8;
        }
        if (adapts || steps < 3 || steps % 8 == 0) renew_reach(s);
        residual = take_step(s, residual, is_warm || steps >= PLAIN_STEPS);
        task->steps = steps;
    }
    closes_gap(s, 0);
}

/* Cut all arrays from one allocation, and return that, or NULL without memory. */
static double *allocate(Admm *s) {
    int64_t length = ROUND_UP(s->length, RUN);
    int64_t pitch = length + 8; /* a packed matrix has a vector's room after its end */
    int64_t m = ROUND_UP(s->m + 1, 8);
    int64_t cleared = 11 * pitch + subspace_room(s->n) + 2 * m;
    double *memory = malloc(sizeof(double) * (cleared + MEMORY * length + 8));
    if (!memory) return NULL;
    double *next = (double *)ROUND_UP((uintptr_t)memory, 64);
    memset(next, 0, sizeof(double) * cleared);

    double **matrices[] = {&s->offset,      &s->centre,        &s->weight, &s->gain,
                           &s->v,           &s->positive,      &s->step,   &s->anchor,
                           &s->dual_anchor, &s->anderson.image};
    FOR(k, 10) {
        *matrices[k] = next;
        next += pitch;
    }
    /* Two arrays of four bytes a number share the room of one more. */
    s->label = (int *)next;
    s->anderson.step = (float *)next + length;
    next += pitch;
    s->y = next;
    s->compliance = next + m;
    next += 2 * m;
    begin_subspace(&s->subspace, s->n, next);
    next += subspace_room(s->n);
    s->anderson.length = length;
    s->anderson.step_changes = (float *)next;
    s->anderson.image_changes = s->anderson.step_changes + MEMORY * length;
    return memory;
}

/* Run ADMM on a task, and leave its results there. Return 1 if there was no memory. */
EXPORT int track(Tracking *task) {
    Admm s = {
        .n = task->n, .length = task->n * (task->n + 1) / 2, .m = task->unknowns, .task = task};
    double *memory = allocate(&s);
    if (!memory) return 1;

    /* Go from upper triangles to lower ones. The labels pass through `step`. */
    FOR(e, s.length) s.step[e] = s.m;
    FOR(e, task->triplets) s.step[task->entry[e]] = task->unknown[e];
    UPPER(s.n, e, at) {
        s.label[at] = (int)s.step[e];
        s.offset[at] = task->offset[e];
        s.centre[at] = task->centre[e];
    }

    int is_warm = task->penalty > 0;
    if (is_warm) start_warm(&s);
    else start_cold(&s);
    iterate(&s, is_warm);
    free(memory);
    return 0;
}
