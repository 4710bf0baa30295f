/* One step of the primal-dual interior-point method, on either side of the Newton system.
 *
 * The direction is that of Nesterov and Todd, with Mehrotra's corrector applied several times. The
 * factorised system preconditions conjugate gradients, so it may be in single precision.
 */
#include "interior.h"

void precondition(Path *p, const double *right, double *solved);

#define BLOCKS(b) for (Block *b = p->block; b < p->block + p->blocks; b++)
#define NUMBERS(r) for (int64_t r = p->full - p->numbers; r < p->full; r++)
#define PACKED(r) ((r) - p->full + p->length)

typedef struct {
    double correctors, long_step, most_gradients, late_gap; /* given */
    double x_step, s_step, gap, gradients, converged, upper, lower, lack; /* found */
} Step;

static void product(Path *p, int n, char *one, double *a, char *other, double *b, double *c) {
    double unit = 1, zero = 0;
    p->la->gemm(one, other, &n, &n, &n, &unit, a, &n, b, &n, &zero, c, &n);
}

static void unpack(int n, const double *packed, double *matrix) {
    EACH(i, n) for (int64_t j = i; j < n; j++) matrix[i * n + j] = matrix[j * n + i] = *packed++;
}

VECTORISED static double dot(int64_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    EACH(k, n) sum += a[k] * b[k];
    return sum;
}

VECTORISED static void add_to(int64_t n, double *restrict a, double factor, const double *b) {
    EACH(k, n) a[k] += factor * b[k];
}

/* packed += A*(y) */
static void expand(Path *p, const double *y) {
    EACH(e, p->triplets) p->packed[p->entry[e]] += p->value[e] * y[p->unknown[e]];
}

/* into += A(packed) */
static void collect(Path *p, double *into) {
    EACH(k, p->length) p->packed[k] *= p->multiple[k];
    EACH(e, p->triplets) into[p->unknown[e]] += p->value[e] * p->packed[p->entry[e]];
}

/* whole = R' packed R */
static void inward(Path *p, double *whole) {
    BLOCKS(b) {
        unpack(b->n, p->packed + b->packed, p->left);
        product(p, b->n, "N", p->left, "N", p->frame + b->full, p->right);
        product(p, b->n, "T", p->frame + b->full, "N", p->right, whole + b->full);
    }
    NUMBERS(r) whole[r] = p->frame[r] * p->packed[PACKED(r)];
}

/* packed = R whole R' */
static void outward(Path *p, double *whole) {
    BLOCKS(b) {
        int64_t n = b->n;
        double *packed = p->packed + b->packed;
        product(p, n, "N", p->frame + b->full, "N", whole + b->full, p->right);
        product(p, n, "N", p->right, "T", p->frame + b->full, p->left);
        EACH(i, n) for (int64_t j = i; j < n; j++) *packed++ = (p->left[i * n + j] + p->left[j * n + i]) / 2;
    }
    NUMBERS(r) p->packed[PACKED(r)] = p->frame[r] * whole[r];
}

/* Find the frames R in which X and S are one diagonal matrix, and W = R R'. Fails outside the cone. */
EXPORT int scale(Path *p) {
    EACH(k, p->length) p->packed[k] = p->offset[k] + p->lack * p->added[k];
    expand(p, p->y);
    BLOCKS(b) {
        int n = b->n, failed = 0, integers = 5 * n + 3;
        double *lower = p->image + b->full, *frame = p->frame + b->full;
        unpack(n, p->x + b->packed, lower);
        p->la->potrf[0]("L", &n, lower, &n, &failed);
        if (failed) return 1;
        EACH(j, n) memset(lower + j * n, 0, sizeof(double) * j);
        unpack(n, p->packed + b->packed, p->left);
        product(p, n, "N", p->left, "N", lower, p->right);
        product(p, n, "T", lower, "N", p->right, p->left);
        if (!isfinite(dot((int64_t)n * n, p->left, p->left))) return 1;
        p->la->syevd("V", "L", &n, p->left, &n, b->lambda, p->work, &p->work_length, p->integers, &integers, &failed);
        if (failed || !(b->lambda[0] > 0)) return 1;
        EACH(j, n) {
            p->centre[b->full + j * (n + 1)] = b->lambda[j] = sqrt(b->lambda[j]);
            double factor = 1 / sqrt(b->lambda[j]);
            EACH(i, n) p->left[j * n + i] *= factor;
        }
        product(p, n, "N", lower, "N", p->left, frame);
        product(p, n, "N", frame, "T", frame, p->weight + b->full);
    }
    NUMBERS(r) {
        double x = p->x[PACKED(r)], s = p->packed[PACKED(r)];
        if (!(x > 0 && s > 0)) return 1;
        p->centre[r] = sqrt(x * s), p->weight[r] = x / s, p->frame[r] = sqrt(x / s);
    }
    return 0;
}

/* The least eigenvalue of `sign` times a tridiagonal matrix, if that is below `top`, to one part in
 * a thousand and never above. Sturm's sequence is run at eight points at once. */
VECTORISED static double least(int n, const double *diagonal, const double *off, double sign, double top) {
    double bottom = top;
    EACH(i, n) bottom = fmin(bottom, sign * diagonal[i] - fabs(off[i]) - (i ? fabs(off[i - 1]) : 0));
    for (int round = 0; round < 30 && top - bottom > 1e-3 * fmax(fabs(top), 0.1); round++) {
        double at[8], pivot[8], lowest[8], width = (top - bottom) / 8;
        EACH(t, 8) lowest[t] = pivot[t] = sign * diagonal[0] - (at[t] = bottom + (t + 1) * width);
        for (int i = 1; i < n; i++) {
#pragma omp simd
            EACH(t, 8) {
                pivot[t] = sign * diagonal[i] - at[t] - off[i - 1] * off[i - 1] / pivot[t];
                lowest[t] = pivot[t] < lowest[t] ? pivot[t] : lowest[t];
            }
        }
        int below = 0;
        while (below < 8 && lowest[below] > 0) below++;
        if (below == 8) return top;
        top = at[below], bottom = top - width;
    }
    return bottom;
}

/* The least eigenvalues of a step and of minus it, relative to the diagonal matrix. */
static void extremes(Path *p, const double *step, double *down, double *up) {
    BLOCKS(b) {
        int n = b->n, failed, room = 64 * n;
        double *roots = p->work, *diagonal = roots + n, *off = diagonal + n, *tau = off + n;
        EACH(i, n) roots[i] = 1 / sqrt(b->lambda[i]);
        EACH(j, n) for (int64_t i = j; i < n; i++) p->left[j * n + i] = step[b->full + j * n + i] * roots[i] * roots[j];
        p->la->sytrd("L", &n, p->left, &n, diagonal, off, tau, tau + n, &room, &failed);
        off[n - 1] = 0;
        *down = least(n, diagonal, off, 1, *down);
        if (up) *up = least(n, diagonal, off, -1, *up);
    }
    NUMBERS(r) {
        *down = fmin(*down, step[r] / p->centre[r]);
        if (up) *up = fmin(*up, -step[r] / p->centre[r]);
    }
}

/* Improve dy and ds until X = R (target - ds) R' has no residual, and set dx to match. */
static void solve(Path *p, Step *step, double mu, double enough) {
    int m = p->unknowns;
    memcpy(p->residual, p->costs, sizeof(double) * m);
    if (step->gradients || p->lack) {
        EACH(k, p->full) p->dx[k] = p->target[k] - p->ds[k];
        outward(p, p->dx);
        collect(p, p->residual);
    }
    double before = 1;
    for (int count = 0;; count++) {
        precondition(p, p->residual, p->solved);
        /* `size` is the square of the change that the residual asks of X, in the frame. */
        double size = dot(m, p->residual, p->solved);
        if (!(size > 0) || (count && size < 1e-3 * mu && dot(m, p->residual, p->residual) < enough * enough)) break;
        if (count >= step->most_gradients) {
            step->converged = 0;
            break;
        }
        EACH(k, m) p->search[k] = p->solved[k] + (count ? size / before * p->search[k] : 0);
        memset(p->packed, 0, sizeof(double) * p->length);
        expand(p, p->search);
        inward(p, p->image);
        double length = size / dot(p->full, p->image, p->image);
        add_to(m, p->dy, length, p->search);
        add_to(p->full, p->ds, length, p->image);
        step->gradients++, before = size;
        /* A step of nearly full length shows that the factor is good along it. */
        if (isinf(enough) && size * fabs(length - 1) < 0.01 * mu) break;
        outward(p, p->image);
        memset(p->applied, 0, sizeof(double) * m);
        collect(p, p->applied);
        add_to(m, p->residual, -length, p->applied);
    }
    EACH(k, p->full) p->dx[k] = p->target[k] - p->ds[k] - p->centre[k];
}

/* The target at which the next direction cancels this one's second-order term. */
static void correct(Path *p, double mu) {
    BLOCKS(b) {
        int64_t n = b->n;
        product(p, n, "N", p->dx + b->full, "N", p->ds + b->full, p->left);
        EACH(j, n) EACH(i, n) {
            double second = p->left[j * n + i] + p->left[i * n + j];
            p->target[b->full + j * n + i] = (2 * mu * (i == j) - second) / (b->lambda[i] + b->lambda[j]);
        }
    }
    NUMBERS(r) p->target[r] = (mu - p->dx[r] * p->ds[r]) / p->centre[r];
}

static double gap_after(Path *p, double x_step, double s_step) {
    double gap = 0;
    EACH(k, p->full) gap += (p->centre[k] + x_step * p->dx[k]) * (p->centre[k] + s_step * p->ds[k]);
    return gap;
}


/* With the Newton system factorised: the predictor, the correctors, and the move. */
EXPORT void advance(Path *p, Step *step) {
    int m = p->unknowns;
    double rows = p->numbers;
    BLOCKS(b) rows += b->n;
    double gap = step->gap = dot(p->full, p->centre, p->centre);
    step->gradients = 0, step->converged = 1;
    memset(p->dy, 0, sizeof(double) * m);
    memset(p->target, 0, sizeof(double) * p->full);
    memset(p->ds, 0, sizeof(double) * p->full);
    if (p->lack) { /* each step closes the distance from S to F(y) */
        EACH(k, p->length) p->packed[k] = -p->lack * p->added[k];
        inward(p, p->ds);
    }
    /* The predictor aims at X S = 0. There dx = -centre - ds, so one spectrum gives both lengths. */
    solve(p, step, 30 * gap / rows, INFINITY);
    double down = -1, up = 0;
    extremes(p, p->ds, &down, &up);
    double x_step = 1 / (1 - up), s_step = -1 / down, progress = fmin(x_step, s_step);
    /* Short predictor steps call for more centring, and for keeping farther from the boundary. */
    double shrink = fmax(gap_after(p, x_step, s_step) / gap, 0);
    double mu = fmin(pow(shrink, fmax(1, 3 * progress * progress)), 1) * gap / rows;
    double share = 0.915 + 0.08 * progress, best = INFINITY;
    double enough = gap < step->late_gap ? 0.1 * fmax(mu, step->late_gap / 300 / rows) : INFINITY;
    for (int count = 0; count < step->correctors; count++) {
        correct(p, mu);
        solve(p, step, gap / rows, enough);
        double x_least = -share, s_least = -share;
        extremes(p, p->dx, &x_least, NULL);
        extremes(p, p->ds, &s_least, NULL);
        x_step = -share / x_least, s_step = -share / s_least;
        double reached = fmax(gap_after(p, x_step, s_step) / gap, p->lack ? 1 - fmin(x_step, s_step) : 0);
        if (count && !(reached < best)) break;
        best = reached, step->x_step = x_step, step->s_step = s_step;
        memcpy(p->kept, p->dx, sizeof(double) * p->full);
        memcpy(p->kept_dy, p->dy, sizeof(double) * m);
        if (fmin(x_step, s_step) > step->long_step) break;
        if (fmin(x_step, s_step) > 0.8) mu *= 0.3; /* there is room to aim farther */
    }
    outward(p, p->kept);
    add_to(p->length, p->x, step->x_step, p->packed);
    add_to(m, p->y, step->s_step, p->kept_dy);
    step->lack = p->lack *= 1 - step->s_step;
    EACH(k, p->length) p->packed[k] = p->multiple[k] * p->x[k];
    step->upper = dot(p->length, p->packed, p->offset), step->lower = dot(m, p->costs, p->y);
}
