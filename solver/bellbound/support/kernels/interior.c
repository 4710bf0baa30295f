/* One step of the primal-dual interior-point method, on either side of the Schur complement.
 *
 * The direction is that of Nesterov and Todd, with Mehrotra's corrector applied several times. The
 * factorised system preconditions conjugate gradients, so it may be in single precision.
 */
#include "interior.h"

typedef struct { /* as _Step in sdp/interior_point/compiled.py */
    double correctors, least_gain, most_gradients, wanted, purity; /* given */
    double x_step, s_step, gap, gradients, converged, moved, upper, lower, infeasibility, residual; /* found */
} Step;

/* whole += factor times packed, or whole = that */
void unpack(Path *p, double factor, const double *packed, double *whole, int is_added) {
    if (!is_added) memset(whole, 0, WHOLE);
    BLOCKS(b) {
        double *own = whole + b->full;
        EACH(i, b->n) for (int64_t j = i; j < b->n; j++) own[j * b->side + i] += factor * *packed++;
        mirror(b->n, own);
    }
    NUMBERS(r) whole[r] += factor * *packed++;
}

/* plain += A*(y) */
static void expand(Path *p, const double *y) {
    double *plain = p->plain;
    for (const Triplet *t = p->triplet, *end = t + p->triplets; t < end; t++) {
        double amount = t->half * y[t->unknown];
        plain[t->lower] += amount, plain[t->upper] += amount;
    }
}

/* into += A(plain), of which the lower triangles are read */
static void collect(Path *p, double *into) {
    for (const Triplet *t = p->triplet, *end = t + p->triplets; t < end;) {
        double sum = 0;
        int unknown = t->unknown;
        for (; t < end && t->unknown == unknown; t++) sum += t->half * p->plain[t->lower];
        into[unknown] += 2 * sum;
    }
}

static void scale_as_leader(Member *leader, void *path) {
    Path *p = path;
    p->leader = leader;
    unpack(p, 1, p->offset, p->plain, 0);
    if (p->infeasibility) unpack(p, p->infeasibility, p->added, p->plain, 1);
    expand(p, p->y);
    unpack(p, 1, p->x, p->turned, 0);
    p->failed = find_scalings(p);
}

/* Find Nesterov and Todd's scaling at this point. Fails outside the cone. */
EXPORT int scale(Path *p) {
    lead_team(p->block_threads, scale_as_leader, p);
    return p->failed;
}

/* The inner product of the diagonal matrix with a step, or with itself. */
static double along(Path *p, const double *step) {
    double sum = 0;
    for (Block *b = p->block; b < p->block + p->blocks + p->numbers; b++)
        EACH(i, b->n) sum += b->lambda[i] * (step ? step[b->full + i * (b->side + 1)] : b->lambda[i]);
    return sum;
}

/* Conjugate gradients: add to `dy`, and to its image `ds`, what takes the residual out of R (. - ds) R'.
 * They end when X would change by less than the root of `close`, once scaled, and the residual is
 * below `small`. Returns whether they did. */
static int refine(Path *p, Step *step, double *dy, double *ds, double close, double small) {
    int m = p->unknowns;
    for (double count = 0, before = 1;; count++) {
        if (isfinite(small) && dot(m, p->residual, p->residual) < small * small) return 1;
        precondition(p, p->residual, p->solved);
        double size = dot(m, p->residual, p->solved);
        if (!(size > 0) || (count && size < close)) return 1;
        if (count >= step->most_gradients) return 0;
        EACH(k, m) p->search[k] = p->solved[k] + (count ? size / before * p->search[k] : 0);
        memset(p->plain, 0, WHOLE);
        expand(p, p->search);
        to_scaled(p, p->image);
        double length = size / dot(p->full, p->image, p->image);
        add_to(m, dy, length, p->search);
        add_to(p->full, ds, length, p->image);
        step->gradients++, before = size;
        /* A step of nearly full length shows that the factor is good along it. */
        if (size * fabs(length - 1) < close) return 1;
        from_scaled(p, p->image);
        memset(p->applied, 0, sizeof(double) * m);
        collect(p, p->applied);
        add_to(m, p->residual, -length, p->applied);
    }
}

static void add_centre(Path *p, double *whole, double factor) {
    for (Block *b = p->block; b < p->block + p->blocks + p->numbers; b++)
        EACH(i, b->n) whole[b->full + i * (b->side + 1)] += factor * b->lambda[i];
}

/* Improve dy and ds until X = R (target - ds) R' has no residual, and set dx to match. */
static int solve(Path *p, Step *step, double close) {
    memcpy(p->residual, p->costs, sizeof(double) * p->unknowns);
    if (step->gradients || p->infeasibility) {
        EACH(k, p->full) p->dx[k] = p->target[k] - p->ds[k];
        from_scaled(p, p->dx);
        collect(p, p->residual);
    }
    int converged = refine(p, step, p->dy, p->ds, close, INFINITY);
    EACH(k, p->full) p->dx[k] = p->target[k] - p->ds[k];
    add_centre(p, p->dx, -1);
    return converged;
}

/* Take the residual out of the point to which the kept step leads, if that leaves it in the cone. */
static void purify(Path *p, Step *step, double small) {
    EACH(k, p->full) p->dx[k] = step->x_step * p->kept[k];
    add_centre(p, p->dx, 1);
    memcpy(p->residual, p->costs, sizeof(double) * p->unknowns);
    from_scaled(p, p->dx);
    collect(p, p->residual);
    memset(p->ds, 0, WHOLE);
    if (!(step->converged = refine(p, step, p->dy, p->ds, 0, small))) return;
    EACH(k, p->full) p->dx[k] = p->kept[k] - p->ds[k] / step->x_step;
    step->residual = sqrt(dot(p->unknowns, p->residual, p->residual));
    if (checked(p, p->dx, step->x_step, 1e-5) == step->x_step) memcpy(p->kept, p->dx, WHOLE);
}

static double gap_after(Path *p, double gap, double x_step, double s_step) {
    return gap + x_step * along(p, p->dx) + s_step * along(p, p->ds) + x_step * s_step * dot(p->full, p->dx, p->ds);
}

/* X += its step, y += its step, and both objectives. */
static void move(Path *p, Step *step) {
    from_scaled(p, p->kept);
    double *x = p->x, upper = 0;
    const double *offset = p->offset;
    for (Block *b = p->block; b < p->block + p->blocks + p->numbers; b++)
        EACH(i, b->n) for (int64_t j = i; j < b->n; j++, x++)
            upper += (1 + (j > i)) * *offset++ * (*x += step->x_step * p->plain[b->full + j * b->side + i]);
    add_to(p->unknowns, p->y, step->s_step, p->kept_dy);
    EACH(k, p->unknowns) p->given_y[p->order[k]] = p->y[k];
    step->infeasibility = p->infeasibility *= 1 - step->s_step;
    step->upper = upper, step->lower = dot(p->unknowns, p->costs, p->y);
}

/* The predictor aims at X S = 0, and shows how far the step may aim. There dx = -centre - ds, so one
 * spectrum gives both lengths. Returns the share of the gap at which to aim. */
static double predict(Path *p, Step *step, double gap, double rows) {
    memset(p->dy, 0, sizeof(double) * p->unknowns);
    memset(p->target, 0, WHOLE);
    if (p->infeasibility) { /* each step closes the distance from S to F(y) */
        unpack(p, -p->infeasibility, p->added, p->plain, 0);
        to_scaled(p, p->ds);
    } else memset(p->ds, 0, WHOLE);
    solve(p, step, 0.15 * gap / rows);
    double down = -1, up = 0;
    relative(p, p->ds, &down, &up);
    step->x_step = 1 / (1 - up), step->s_step = -1 / down;
    double shrink = fmax(gap_after(p, gap, step->x_step, step->s_step) / gap, 0);
    double aim = 0.55 * pow(shrink, fmax(1.35, 11 * pow(fmin(step->x_step, step->s_step), 2)));
    return fmin(fmax(aim, fmin(0.05 * step->wanted / gap, 0.5)), 1); /* farther only costs digits */
}

/* With the Schur complement factorised: the predictor, the correctors, and the move. The constants
 * are those of a search for the least time on the suite's tuning seeds. Returns whether it moved. */
static int take_step(Path *p, Step *step) {
    double rows = p->numbers, gap = along(p, NULL), best = INFINITY;
    BLOCKS(b) rows += b->n;
    step->gradients = step->residual = 0;
    double mu = predict(p, step, gap, rows) * gap / rows;
    /* A short predictor calls for keeping farther from the boundary. */
    double share = 0.9 + 0.099 * fmin(step->x_step, step->s_step), margin = (1 - share) / 2;
    for (int count = 0; count < step->correctors; count++) {
        /* A direction that leads only a short way has a second-order term that would mislead. */
        correct(p, mu, fmin(1, 2 * sqrt(step->x_step * step->s_step)));
        int converged = solve(p, step, 3e-4 * gap / rows);
        double x_least = -share, s_least = -share;
        relative(p, p->dx, &x_least, NULL);
        relative(p, p->ds, &s_least, NULL);
        double x_step = -share / x_least, s_step = -share / s_least, lacking = 1 - fmin(x_step, s_step);
        double left = fmax(gap_after(p, gap, x_step, s_step) / gap, p->infeasibility ? lacking : 0) + 0.015 * lacking;
        /* On the way to a ray the gap must grow, so a far longer step beats a very short one. */
        double longest = fmax(step->x_step, step->s_step);
        if (count && !(left < best) && !(longest < 0.2 && fmax(x_step, s_step) > 3 * longest)) break;
        step->converged = converged, step->x_step = x_step, step->s_step = checked(p, p->ds, s_step, margin);
        step->gap = gap_after(p, gap, x_step, step->s_step);
        memcpy(p->kept, p->dx, WHOLE);
        memcpy(p->kept_dy, p->dy, sizeof(double) * p->unknowns);
        if (!converged || !lacking || step->gap < 0.8 * step->wanted || left > (1 - step->least_gain) * best) break;
        best = left;
    }
    double x_step = checked(p, p->kept, step->x_step, margin);
    step->gap += (gap - step->gap) * (1 - x_step / step->x_step), step->x_step = x_step;
    /* A point that may end the solve must have no residual, nor one after which rounding may. */
    double spare = step->gap < 0.9 * step->wanted ? step->wanted - step->gap : step->gap / 3;
    if (step->converged && step->gap < (p->single ? 0.9 : 30) * step->wanted) purify(p, step, spare / 2 / rows);
    else if (step->converged && step->purity && step->gap < 0.02) {
        double gradients = step->gradients; /* these say nothing of the factor */
        purify(p, step, step->purity * step->gap / rows);
        step->gradients = gradients, step->converged = 1;
    }
    /* Double precision must take such a step again, since from its end it might fail too. */
    if (p->single && !step->converged && step->gap < 30 * step->wanted) return 0;
    move(p, step);
    return 1;
}

static void advance_as_leader(Member *leader, void *given) {
    Path *p = ((void **)given)[0];
    Step *step = ((void **)given)[1];
    p->leader = leader;
    step->moved = take_step(p, step);
}

EXPORT void advance(Path *p, Step *step) { lead_team(team_of(p), advance_as_leader, (void *[]){p, step}); }
