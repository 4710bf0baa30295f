/* The Newton system y -> A(W A*(y) W): its assembly, its factorisation and the solves with it.
 *
 * It is one dense matrix for each group of unknowns, with the shared unknowns last. Only the lower
 * triangle is kept, by columns, in double or in single precision.
 */
#include "interior.h"

#define LANES 8 /* unknowns whose columns are assembled together, one in each lane of a vector */
#define RUN 128
typedef double Lanes __attribute__((vector_size(32), may_alias)); /* half of them */

static char *cell(const Path *p, int g, int64_t row, int64_t column) {
    int64_t index = p->system_at[g] + column * side_of(p, g) + row;
    return (char *)p->system + index * (p->single ? sizeof(float) : sizeof(double));
}

static void add(const Path *p, int g, int row, int column, double amount) {
    if (p->single) *(float *)cell(p, g, row, column) += (float)amount;
    else *(double *)cell(p, g, row, column) += amount;
}

static double entry_of(const Path *p, int g, int row, int column) {
    return p->single ? *(float *)cell(p, g, row, column) : *(double *)cell(p, g, row, column);
}

/* W F W is the sum over the rows of F's upper triangle of u v' + v u', where u is that row of W and
 * v is W times the row. `pairs` gets u and v as [index][layer][2][lane], and `images` the sum. */
VECTORISED static void tile(const Path *p, const Block *b, int from, int count,
                            double *restrict pairs, double *restrict images) {
    const double *w = p->weight + b->full;
    int n = b->n, layers = 0;
    EACH(t, count) {
        int rows = 0;
        for (int e = b->start[from + t]; e < b->start[from + t + 1]; e++)
            rows += e == b->start[from + t] || b->row[e] != b->row[e - 1];
        layers = rows > layers ? rows : layers;
    }
    int64_t stride = (int64_t)layers * 2 * LANES;
    memset(pairs, 0, sizeof(double) * n * stride);
    EACH(t, count) {
        double *u = pairs + t;
        for (int e = b->start[from + t], end = b->start[from + t + 1]; e < end; u += 2 * LANES) {
            double *restrict v = images;
            int row = b->row[e];
            memset(v, 0, sizeof(double) * n);
            for (; e < end && b->row[e] == row; e++) {
                const double *restrict other = w + (int64_t)b->column[e] * n;
                double factor = b->weight[e] / 2;
                EACH(i, n) v[i] += factor * other[i];
            }
            EACH(i, n) u[i * stride] = w[(int64_t)row * n + i], u[i * stride + LANES] = v[i];
        }
    }
    Lanes *image = (Lanes *)images;
    EACH(s, b->needed[from]) {
        const Lanes *a = (Lanes *)(pairs + b->slot_row[s] * stride);
        const Lanes *c = (Lanes *)(pairs + b->slot_column[s] * stride);
        Lanes low = a[0] * c[2] + a[2] * c[0], high = a[1] * c[3] + a[3] * c[1];
        for (int k = 4; k < 4 * layers; k += 4) {
            low += a[k] * c[k + 2] + a[k + 2] * c[k];
            high += a[k + 1] * c[k + 3] + a[k + 3] * c[k + 1];
        }
        image[2 * s] = low, image[2 * s + 1] = high;
    }
    /* Rows go in runs of neighbours, so that each column gets a plain vector. */
    const int *start = b->start, *slot = b->slot, *place = b->place;
    const double *weight = b->weight;
    for (int k = from, run; k < b->touching; k += run) {
        Lanes sums[2 * RUN];
        for (run = 0; run < RUN && k + run < b->touching && place[k + run] == place[k] + run; run++) {
            Lanes low = {0}, high = {0};
            for (int e = start[k + run]; e < start[k + run + 1]; e++)
                low += weight[e] * image[2 * slot[e]], high += weight[e] * image[2 * slot[e] + 1];
            sums[2 * run] = low, sums[2 * run + 1] = high;
        }
        EACH(t, count) {
            int skip = from + t > k ? from + t - k : 0; /* above the diagonal */
            const double *restrict sum = (double *)sums + t;
            void *column = cell(p, b->group, place[k], place[from + t]);
            if (p->single) for (int r = skip; r < run; r++) ((float *)column)[r] += (float)sum[r * LANES];
            else for (int r = skip; r < run; r++) ((double *)column)[r] += sum[r * LANES];
        }
    }
}

static int group_of(const Path *p, int unknown) {
    int g = 0;
    while (unknown < p->first[p->groups] && unknown >= p->first[g + 1]) g++;
    return g;
}

/* The columns of the unknowns from `low` up to `high`. Threads may take ranges side by side. */
EXPORT int assemble(Path *p, int low, int high, int single, double ridge) {
    p->single = single;
    size_t width = single ? sizeof(float) : sizeof(double);
    EACH(g, p->groups) for (int k = low; k < high; k++)
        if (k >= p->first[p->groups] || (k >= p->first[g] && k < p->first[g + 1])) {
            int place = place_of(p, g, k);
            memset(cell(p, g, place, place), 0, width * (side_of(p, g) - place));
        }
    EACH(index, p->blocks) {
        const Block *b = p->block + index;
        int from = 0, to;
        while (from < b->touching && b->unknown[from] < low) from++;
        for (to = from; to < b->touching && b->unknown[to] < high;) to++;
        int64_t pairs = (int64_t)b->n * b->layers * 2 * LANES;
        double *room = malloc(sizeof(double) * (pairs + (int64_t)b->slots * LANES + b->n + 4));
        if (!room) return 1;
        double *aligned = (double *)(((uintptr_t)room + 31) & ~(uintptr_t)31);
        for (; from < to; from += LANES)
            tile(p, b, from, to - from < LANES ? to - from : LANES, aligned, aligned + pairs);
        free(room);
    }
    EACH(r, p->numbers) {
        int from = p->number_start[r], to = p->number_start[r + 1];
        int g = from < to ? group_of(p, p->number_unknown[from]) : 0;
        for (int e = from; e < to; e++) {
            if (p->number_unknown[e] < low || p->number_unknown[e] >= high) continue;
            int column = place_of(p, g, p->number_unknown[e]);
            double factor = p->weight[p->full - p->numbers + r] * p->number_value[e];
            for (int f = e; f < to; f++)
                add(p, g, place_of(p, g, p->number_unknown[f]), column, factor * p->number_value[f]);
        }
    }
    EACH(g, p->groups) for (int k = low; k < high; k++)
        if (k >= p->first[p->groups] || (k >= p->first[g] && k < p->first[g + 1])) {
            int place = place_of(p, g, k);
            add(p, g, place, place, ridge * entry_of(p, g, place, place));
        }
    return 0;
}

static double doubles[] = {1.0, -1.0};
static float singles[] = {1.0f, -1.0f};
#define ONE (p->single ? (void *)singles : (void *)doubles)
#define MINUS_ONE (p->single ? (void *)(singles + 1) : (void *)(doubles + 1))

/* Cholesky's algorithm on `width` columns of a group, and their update of the later ones. */
EXPORT int factorise(Path *p, int g, int start, int width) {
    int side = side_of(p, g), rest = side - start - width, failed = 0;
    if (!width) return 0;
    p->la->potrf[p->single]("L", &width, cell(p, g, start, start), &side, &failed);
    if (failed || !isfinite(entry_of(p, g, start + width - 1, start + width - 1))) return 1;
    if (!rest) return 0;
    char *below = cell(p, g, start + width, start);
    p->la->trsm[p->single]("R", "L", "T", "N", &rest, &width, ONE, cell(p, g, start, start), &side, below, &side);
    p->la->syrk[p->single]("L", "N", &rest, &width, MINUS_ONE, below, &side, ONE,
                           cell(p, g, start + width, start + width), &side);
    return 0;
}

/* Add up what the groups have left of the shared unknowns, in the first group, and factorise it. */
EXPORT int couple(Path *p) {
    int own = side_of(p, 0) - p->shared;
    for (int g = 1; g < p->groups; g++) {
        int other = side_of(p, g) - p->shared;
        EACH(j, p->shared) for (int i = j; i < p->shared; i++)
            add(p, 0, own + i, own + j, entry_of(p, g, other + i, other + j));
    }
    return factorise(p, 0, own, p->shared);
}

/* `solved` = the inverse of the factorised system times `right`. */
void precondition(Path *p, const double *right, double *solved) {
    int m = p->unknowns, one = 1, single = p->single, shared = p->shared;
    size_t width = single ? sizeof(float) : sizeof(double);
    double size = 1e-300; /* single precision would underflow on a tiny residual */
    EACH(k, m) size = fmax(size, fabs(right[k]));
    char *v = single ? (char *)p->applied : (char *)solved, *common = v + width * (m - shared);
    if (single) EACH(k, m) ((float *)v)[k] = (float)(right[k] / size);
    else memcpy(v, right, width * m);
    for (int back = 0; back < 2; back++) {
        char *turned = back ? "T" : "N";
        EACH(g, p->groups) {
            int side = side_of(p, g), own = side - shared;
            char *part = v + width * p->first[g], *border = cell(p, g, own, 0);
            if (!own) continue;
            if (back && shared)
                p->la->gemv[single]("T", &shared, &own, MINUS_ONE, border, &side, common, &one, ONE, part, &one);
            p->la->trsv[single]("L", turned, "N", &own, cell(p, g, 0, 0), &side, part, &one);
            if (!back && shared)
                p->la->gemv[single]("N", &shared, &own, MINUS_ONE, border, &side, part, &one, ONE, common, &one);
        }
        int side = side_of(p, 0);
        if (!back && shared) EACH(k, 2)
            p->la->trsv[single]("L", k ? "T" : "N", "N", &shared, cell(p, 0, side - shared, side - shared), &side, common, &one);
    }
    if (single) EACH(k, m) solved[k] = size * ((float *)v)[k];
}
