/* The interior-point method's work on the blocks, which threads share out between them. */
#include "interior.h"

typedef struct Job Job;
struct Job {
    void (*task)(const Path *, Block *, const Room *, const Job *);
    double *whole, first, second;
    Path *path;
    int next;
};

static void take_blocks(Member *self, void *given) {
    Job *job = given;
    const Path *p = job->path;
    for (int k; (k = __atomic_fetch_add(&job->next, 1, __ATOMIC_RELAXED)) < p->blocks;)
        job->task(p, p->block + k, p->room + self->index, job);
}

static void each_block(Path *p, Job job) {
    job.path = p;
    if (p->block_threads > 1) call_all(p->leader, take_blocks, &job);
    else BLOCKS(b) job.task(p, b, p->room, &job);
}

static void scaling_of(const Path *p, Block *b, const Room *room, const Job *job) {
    int64_t n = b->n, side = b->side;
    double *turned = p->turned + b->full, *scaling = p->scaling + b->full;
    b->down = -1;
    if (cholesky(n, turned)) return;
    transpose(n, turned, scaling);
    product(n, p->plain + b->full, scaling, room->right, 0);
    product(n, turned, room->right, room->left, 1);
    mirror(n, room->left);
    if (!isfinite(dot(side * side, room->left, room->left))) return;
    if (diagonalise(n, room->left, b->lambda, turned, room->right, room->work)) return;
    EACH(i, n) {
        if (!(b->lambda[i] > 0)) return;
        double factor = b->whitening[i] = 1 / sqrt(b->lambda[i] = sqrt(b->lambda[i]));
        EACH(j, side) turned[i * side + j] *= factor;
    }
    transpose(n, turned, scaling);
    product(n, scaling, turned, p->kept + b->full, 1);
    mirror(n, p->kept + b->full);
    b->down = 0;
}

/* From X in `turned` and S in `plain`, Nesterov and Todd's scalings R, under which both are one diagonal matrix, and
 * W = R R' in `kept`. Fails outside the cone. */
int find_scalings(Path *p) {
    each_block(p, (Job){scaling_of});
    BLOCKS(b) if (b->down) return 1;
    NUMBERS(r) {
        double x = p->turned[r], s = p->plain[r];
        if (!(x > 0 && s > 0)) return 1;
        CENTRE(r) = sqrt(x * s), p->kept[r] = p->scaling[r] = sqrt(x / s);
    }
    return 0;
}

static void scale_block(const Path *p, Block *b, const Room *room, const Job *job) {
    product(b->n, p->plain + b->full, p->scaling + b->full, room->right, 0);
    product(b->n, p->turned + b->full, room->right, job->whole + b->full, 1);
    mirror(b->n, job->whole + b->full);
}

/* whole = R' plain R */
void to_scaled(Path *p, double *whole) {
    each_block(p, (Job){scale_block, whole});
    NUMBERS(r) whole[r] = p->scaling[r] * p->plain[r];
}

static void unscale_block(const Path *p, Block *b, const Room *room, const Job *job) {
    product(b->n, job->whole + b->full, p->turned + b->full, room->right, 0);
    product(b->n, p->scaling + b->full, room->right, p->plain + b->full, 1);
}

/* The lower triangles of plain = R whole R' */
void from_scaled(Path *p, double *whole) {
    each_block(p, (Job){unscale_block, whole});
    NUMBERS(r) p->plain[r] = p->scaling[r] * whole[r];
}

static void ends_of(const Path *p, Block *b, const Room *room, const Job *job) {
    b->down = job->first, b->up = job->second;
    extremes(b->n, job->whole + b->full, b->whitening, &b->down, isnan(b->up) ? NULL : &b->up, room->work);
}

/* Estimates of the least eigenvalues of a step and of minus it, relative to the diagonal matrix. */
void relative(Path *p, double *step, double *down, double *up) {
    each_block(p, (Job){ends_of, step, *down, up ? *up : NAN});
    BLOCKS(b) {
        *down = MIN(*down, b->down);
        if (up) *up = MIN(*up, b->up);
    }
    NUMBERS(r) {
        *down = MIN(*down, step[r] / CENTRE(r));
        if (up) *up = MIN(*up, -step[r] / CENTRE(r));
    }
}

static void safe_length(const Path *p, Block *b, const Room *room, const Job *job) {
    double length = job->first, margin = job->second;
    for (double cut = MAX(margin, 0.005); cut < 1; length *= 1 - cut, cut *= 2) {
        EACH(k, b->side * b->side) room->left[k] = length * job->whole[b->full + k];
        EACH(i, b->n) room->left[i * (b->side + 1)] += (1 - margin) * b->lambda[i];
        if (!cholesky(b->n, room->left)) break;
    }
    b->down = length;
}

/* Shorten a step until it leaves at least the share `margin` of the diagonal matrix. */
double checked(Path *p, double *step, double length, double margin) {
    each_block(p, (Job){safe_length, step, length, margin});
    BLOCKS(b) length = MIN(length, b->down);
    return length;
}

static void target_of(const Path *p, Block *b, const Room *room, const Job *job) {
    int64_t n = b->n, side = b->side;
    const double *lambda = b->lambda, *left = room->left, *right = room->right, weight = job->second;
    double *restrict target = p->target + b->full;
    product(n, p->dx + b->full, p->ds + b->full, room->left, 0);
    transpose(n, room->left, room->right);
    EACH(i, n) {
        EACH(j, side) target[i * side + j] = -weight * (left[i * side + j] + right[i * side + j]) / (lambda[i] + lambda[j]);
        target[i * side + i] += job->first / lambda[i];
    }
}

/* The target at which the next direction cancels this one's second-order term. */
void correct(Path *p, double mu, double weight) {
    each_block(p, (Job){target_of, NULL, mu, weight});
    NUMBERS(r) p->target[r] = (mu - weight * p->dx[r] * p->ds[r]) / CENTRE(r);
}
