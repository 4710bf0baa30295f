/* The body of descent.c, which includes it once for each precision. */

/* The rectangle's slots of V V', four rows by two columns at a time. */
static void OWN(gram)(const Given *g, const Rectangle *r, Real *held) {
    const int64_t *rows = g->members + r->first_row, *columns = g->members + r->first_column;
    const Real *v = g->factor;
    int64_t rank = g->rank, width = r->columns;
    for (int64_t i = 0; i < r->rows; i += 4) {
        const Real *left[4], *right[2];
        int64_t own[4], other[2]; /* at an edge, the last is done again */
        EACH(a, 4) left[a] = v + rows[own[a] = MIN(i + a, r->rows - 1)] * rank;
        for (int64_t j = r->is_square ? i : 0; j < width; j += 2) {
            Vector sums[8] = {0};
            Real totals[8];
            EACH(b, 2) right[b] = v + columns[other[b] = MIN(j + b, width - 1)] * rank;
            int64_t k = 0;
            if (WIDE_LANES > LANES) {
                Wide wide[8] = {0};
                for (; k + WIDE_LANES <= rank; k += WIDE_LANES) EACH(a, 4) EACH(b, 2) wide[2 * a + b] += WIDE_AT(left[a] + k) * WIDE_AT(right[b] + k);
                EACH(a, 8) sums[a] = AT(wide + a) + AT((Real *)(wide + a) + WIDE_LANES - LANES);
            }
            for (; k < rank; k += LANES) EACH(a, 4) EACH(b, 2) sums[2 * a + b] += AT(left[a] + k) * AT(right[b] + k);
            OWN(totals)(sums, totals);
            if (j + 2 <= width) EACH(a, 4) memcpy(held + own[a] * width + j, totals + 2 * a, 2 * sizeof(Real));
            else EACH(a, 4) held[own[a] * width + j] = totals[2 * a];
            if (r->is_square) EACH(a, 4) EACH(b, 2) held[other[b] * width + own[a]] = totals[2 * a + b];
        }
    }
}

typedef struct { /* out[rows[i]] += the sum over k of shares[i down + k across] times in[columns[k]] */
    const Real *shares, *in;
    Real *out;
    const int64_t *rows, *columns;
    int64_t row_count, column_count, down, across, rank;
} OWN(Product);

INLINE void OWN(patch)(const OWN(Product) *p, int64_t row, int height, int64_t j, int width, int has_rest) {
    Wide sums[4][3] = {0};
    Vector rest[4] = {0};
    const Real *shares = p->shares + row * p->down;
    for (int64_t k = 0; k < p->column_count; k++, shares += p->across) {
        const Real *in = p->in + p->columns[k] * p->rank + j;
        EACH(i, height) {
            EACH(t, width) sums[i][t] += shares[i * p->down] * WIDE_AT(in + t * WIDE_LANES);
            if (has_rest) rest[i] += shares[i * p->down] * AT(in + width * WIDE_LANES);
        }
    }
    EACH(i, height) {
        Real *out = p->out + p->rows[row + i] * p->rank + j;
        EACH(t, width) WIDE_AT(out + t * WIDE_LANES) += sums[i][t];
        if (has_rest) AT(out + width * WIDE_LANES) += rest[i];
    }
}

INLINE void OWN(band)(const OWN(Product) *p, int64_t j, int width, int has_rest) {
    int64_t row = 0;
    for (; row + 4 <= p->row_count; row += 4) OWN(patch)(p, row, 4, j, width, has_rest);
    for (; row < p->row_count; row++) OWN(patch)(p, row, 1, j, width, has_rest);
}

static void OWN(multiply)(OWN(Product) p) {
    for (int64_t j = 0, width; j < p.rank; j += width * WIDE_LANES) {
        int64_t left = (p.rank - j) / WIDE_LANES;
        width = left == 4 ? 2 : MIN(left, 3);
        int has_rest = WIDE_LANES > 8 && width == left && p.rank % WIDE_LANES;
#define BAND(w) if (width == w) has_rest ? OWN(band)(&p, j, w, 1) : OWN(band)(&p, j, w, 0);
        BAND(0) BAND(1) BAND(2) BAND(3)
        if (has_rest) break;
    }
}

#define RECTANGLES(r) \
    for (const Rectangle *r = g->rectangles; r < g->rectangles + g->rectangle_count; r++) if (r->member % self->count == self->index)
#define SLOTS(s, r) for (int64_t s = r->first_slot, end = s + r->rows * r->columns; s < end; s++)
/* Each member has some rows of every array that has the factor's shape. */
#define FIRST_ROW(index) (g->size * (index) / self->count)
#define OWN_PART(k) for (int64_t k = FIRST_ROW(self->index) * g->rank, end = FIRST_ROW(self->index + 1) * g->rank; k < end; k += LANES)

/* miss = the nearest moment matrix, less V V'. */
static void OWN(find_miss)(Member *self, const Given *g) {
    const Real *gains = g->gains, *shares = g->shares;
    const int32_t *labels = g->labels;
    Real *restrict miss = g->miss, *moments = g->moment_room, *restrict own = moments + self->index * g->moment_count;
    meet(self, 0);
    memset(own, 0, sizeof(Real) * g->moment_count);
    RECTANGLES(r) {
        OWN(gram)(g, r, miss + r->first_slot);
        SLOTS(s, r) own[labels[s]] += shares[s] * miss[s];
    }
    own[0] = !self->index; /* the identity */
    meet(self, 0);
    Real *restrict whole = self->count == 1 ? own : moments + (self->count + self->index) * g->moment_count;
    if (self->count > 1) EACH(k, g->moment_count) whole[k] = moments[k] + moments[g->moment_count + k];
    for (int other = 2; other < self->count; other++) EACH(k, g->moment_count) whole[k] += moments[other * g->moment_count + k];
    RECTANGLES(r) {
#pragma omp simd
        for (int64_t s = r->first_slot; s < r->first_slot + r->rows * r->columns; s++)
            miss[s] = gains[s] * whole[labels[s]] - (gains[s] > 0 ? miss[s] : 0);
    }
}

/* ascent = (multiplier + penalty miss) V + force, which is minus half the gradient. */
static void OWN(find_ascent)(Member *self, const Given *g, Real *ascent, Real *parts) {
    int64_t length = g->size * g->rank;
    const Real *multiplier = g->multiplier, *miss = g->miss, penalty = (Real)g->penalty;
    Real *own = parts + self->index * length, *restrict sum = (Real *)g->slot_room + self->index * g->slots;
    memset(own, 0, sizeof(Real) * length);
    RECTANGLES(r) {
        const int64_t *rows = g->members + r->first_row, *columns = g->members + r->first_column;
        SLOTS(s, r) sum[s - r->first_slot] = multiplier[s] + penalty * miss[s];
        OWN(multiply)((OWN(Product)){sum, g->factor, own, rows, columns, r->rows, r->columns, r->columns, 1, g->rank});
        if (!r->is_square)
            OWN(multiply)((OWN(Product)){sum, g->factor, own, columns, rows, r->columns, r->rows, 1, r->columns, g->rank});
    }
    meet(self, 0);
    OWN_PART(k) {
        Vector total = AT((const Real *)g->force + k);
        EACH(other, self->count) total += AT(parts + other * length + k);
        AT(ascent + k) = total;
    }
}

/* to = factor from + share other. Returns its inner product with `against`. */
static double OWN(combine)(Member *self, const Given *g, Real *to, double factor, const Real *from, double share,
                           const Real *other, const Real *against) {
    Wide sums[2] = {0};
    int64_t k = FIRST_ROW(self->index) * g->rank, end = FIRST_ROW(self->index + 1) * g->rank;
    while (k + 2 * WIDE_LANES <= end) EACH(t, 2) {
        Wide own = (Real)factor * WIDE_AT(from + k) + (Real)share * WIDE_AT(other + k);
        WIDE_AT(to + k) = own, sums[t] += own * WIDE_AT(against + k), k += WIDE_LANES;
    }
    double total = 0;
    for (; k < end; k++) to[k] = (Real)factor * from[k] + (Real)share * other[k], total += to[k] * against[k];
    EACH(t, WIDE_LANES) total += sums[0][t] + sums[1][t];
    return meet(self, total);
}

static void OWN(precondition)(Member *self, const Given *g, const Real *from, Real *to) {
    int64_t rank = g->rank, row = FIRST_ROW(self->index);
    EACH(own, g->class_count) {
        int64_t end = MIN(g->class_ends[own], FIRST_ROW(self->index + 1));
        const Real *inverse = (const Real *)g->inverses + own * rank * rank;
        for (int64_t count; row < end; row += count) {
            memset(to + row * rank, 0, sizeof(Real) * rank * (count = MIN(end - row, 32)));
            OWN(multiply)((OWN(Product)){from + row * rank, inverse, to + row * rank, g->members, g->members, count, rank, rank, 1, rank});
        }
    }
}

static void OWN(descend)(Member *self, void *given) {
    Given *g = given;
    int64_t length = g->size * g->rank, pairs = g->pairs;
    Real *ascent = g->vectors, *next = ascent + length, *direction = next + length, *parts = direction + length;
    double scale = g->scale, curvatures[MOST_PAIRS], shares[MOST_PAIRS];
    EACH(k, g->memory) curvatures[k] = g->curvatures[k];
#define MOVE(age) ((Real *)g->history + (pairs - 1 - (age) + g->memory) % g->memory * 2 * length)
#define CHANGE(age) (MOVE(age) + length)
#define CURVATURE(age) curvatures[(pairs - 1 - (age) + g->memory) % g->memory]
    OWN(find_ascent)(self, g, ascent, parts);
    EACH(step, g->steps) {
        /* Nocedal's two loops. Each pass also takes the inner product that the next one needs. */
        int known = (int)MIN(pairs, g->memory);
        double along = OWN(combine)(self, g, next, 1, ascent, 0, ascent, known ? MOVE(0) : ascent);
        EACH(age, known) {
            shares[age] = along * CURVATURE(age);
            along = OWN(combine)(self, g, next, 1, next, -shares[age], CHANGE(age), age + 1 < known ? MOVE(age + 1) : next);
        }
        OWN(precondition)(self, g, next, direction);
        along = OWN(combine)(self, g, direction, scale, direction, 0, direction, known ? CHANGE(known - 1) : ascent);
        for (int age = known - 1; age >= 0; age--) {
            double share = shares[age] - along * CURVATURE(age);
            along = OWN(combine)(self, g, direction, 1, direction, share, MOVE(age), age ? CHANGE(age - 1) : ascent);
        }
        if (!(along > 0)) break;
        pairs++;
        double taken = 0, wanted = 1, drop = 0;
        EACH(attempt, 8) {
            OWN_PART(k) AT((Real *)g->factor + k) += (Real)(wanted - taken) * AT(direction + k);
            taken = wanted;
            OWN(find_miss)(self, g);
            OWN(find_ascent)(self, g, next, parts);
            drop = OWN(combine)(self, g, CHANGE(0), 1, ascent, -1, next, direction);
            if (drop < 1.8 * along) break;
            wanted *= fmax(along / drop, 0.1);
        }
        OWN_PART(k) AT(MOVE(0) + k) = (Real)taken * AT(direction + k);
        CURVATURE(0) = drop > 0 ? 1 / (taken * drop) : 0;
        scale *= pow(fmin(fmax(drop > 0 ? taken * along / drop : 10, 0.01), 10), 0.3);
        Real *last = ascent;
        ascent = next, next = last;
    }
    const Real rate = (Real)(g->dual_step * g->penalty);
    RECTANGLES(r) SLOTS(s, r) ((Real *)g->multiplier)[s] += rate * ((Real *)g->miss)[s];
    meet(self, 0);
    if (self->index) return;
    g->pairs = pairs, g->scale = scale;
    EACH(k, g->memory) g->curvatures[k] = curvatures[k];
}
