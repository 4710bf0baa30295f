/* The body of descent.c, which includes it once for each precision. TYPED(name) is single_name or
 * double_name. */

/* Fill `slots` with the rectangle's part of V V', four rows by two columns at a time. */
static void TYPED(gram)(const Workspace *w, const Rectangle *r, Real *slots) {
    const int64_t *rows = w->members + r->first_row;
    const int64_t *columns = w->members + r->first_column;
    const Real *v = w->factor;
    int64_t rank = w->rank;
    int64_t width = r->columns;
    for (int64_t i = 0; i < r->rows; i += 4) {
        const Real *left[4], *right[2]; /* rows of V */
        int64_t row[4], column[2];      /* in the rectangle; at an edge, the last is done again */
        FOR(a, 4) {
            row[a] = MIN(i + a, r->rows - 1);
            left[a] = v + rows[row[a]] * rank;
        }
        for (int64_t j = r->is_square ? i : 0; j < width; j += 2) {
            Vector sums[8] = {0};
            Real totals[8];
            FOR(b, 2) {
                column[b] = MIN(j + b, width - 1);
                right[b] = v + columns[column[b]] * rank;
            }

            /* totals[2 a + b] = <left[a], right[b]> */
            int64_t k = 0;
            if (WIDE_LANES > LANES) {
                Wide wide[8] = {0};
                for (; k + WIDE_LANES <= rank; k += WIDE_LANES) {
                    FOR(a, 4) {
                        FOR(b, 2) wide[2 * a + b] += WIDE_AT(left[a] + k) * WIDE_AT(right[b] + k);
                    }
                }
                FOR(a, 8) sums[a] = AT(wide + a) + AT((Real *)(wide + a) + WIDE_LANES - LANES);
            }
            for (; k < rank; k += LANES) {
                FOR(a, 4) {
                    FOR(b, 2) sums[2 * a + b] += AT(left[a] + k) * AT(right[b] + k);
                }
            }
            TYPED(totals)(sums, totals);

            if (j + 2 <= width) {
                FOR(a, 4) memcpy(slots + row[a] * width + j, totals + 2 * a, 2 * sizeof(Real));
            } else {
                FOR(a, 4) slots[row[a] * width + j] = totals[2 * a];
            }
            if (r->is_square) {
                FOR(a, 4) {
                    FOR(b, 2) slots[column[b] * width + row[a]] = totals[2 * a + b];
                }
            }
        }
    }
}

/* out[rows[i]] += Σ_k matrix[i down + k across] in[columns[k]], where `in` and `out` have rows of
 * `rank` numbers. */
typedef struct {
    const Real *matrix, *in;
    Real *out;
    const int64_t *rows, *columns;
    int64_t row_count, column_count, down, across, rank;
} TYPED(Product);

/* Do a product on `height` rows from `row` on, in registers. Of each row it does `width` wide
 * vectors from j on, and then a narrow one if it `has_rest`. */
INLINE void TYPED(patch)(const TYPED(Product) * p, int64_t row, int height, int64_t j, int width,
                         int has_rest) {
    Wide sums[4][3] = {0};
    Vector rest[4] = {0};
    const Real *entries = p->matrix + row * p->down;
    for (int64_t k = 0; k < p->column_count; k++) {
        const Real *in = p->in + p->columns[k] * p->rank + j;
        FOR(i, height) {
            FOR(t, width) sums[i][t] += entries[i * p->down] * WIDE_AT(in + t * WIDE_LANES);
            if (has_rest) rest[i] += entries[i * p->down] * AT(in + width * WIDE_LANES);
        }
        entries += p->across;
    }
    FOR(i, height) {
        Real *out = p->out + p->rows[row + i] * p->rank + j;
        FOR(t, width) WIDE_AT(out + t * WIDE_LANES) += sums[i][t];
        if (has_rest) AT(out + width * WIDE_LANES) += rest[i];
    }
}

/* The same on all rows. */
INLINE void TYPED(band)(const TYPED(Product) * p, int64_t j, int width, int has_rest) {
    int64_t row = 0;
    for (; row + 4 <= p->row_count; row += 4) TYPED(patch)(p, row, 4, j, width, has_rest);
    for (; row < p->row_count; row++) TYPED(patch)(p, row, 1, j, width, has_rest);
}

/* The same, compiled apart for both values of `has_rest`. */
INLINE void TYPED(either_band)(const TYPED(Product) * p, int64_t j, int width, int has_rest) {
    if (has_rest) TYPED(band)(p, j, width, 1);
    else TYPED(band)(p, j, width, 0);
}

/* Do a whole product, in bands of up to three wide vectors. */
static void TYPED(multiply)(TYPED(Product) p) {
    for (int64_t j = 0; j < p.rank;) {
        int64_t vectors_left = (p.rank - j) / WIDE_LANES;
        int64_t width = vectors_left == 4 ? 2 : MIN(vectors_left, 3); /* 2 + 2 rather than 3 + 1 */
        int has_rest = WIDE_LANES > 8 && width == vectors_left && p.rank % WIDE_LANES;
        if (width == 0) TYPED(either_band)(&p, j, 0, has_rest);
        if (width == 1) TYPED(either_band)(&p, j, 1, has_rest);
        if (width == 2) TYPED(either_band)(&p, j, 2, has_rest);
        if (width == 3) TYPED(either_band)(&p, j, 3, has_rest);
        if (has_rest) break;
        j += width * WIDE_LANES;
    }
}

/* Loop over the rectangles of the thread `self`, and over the slots of a rectangle. */
#define THREADS_RECTANGLES(r)                                                                      \
    for (const Rectangle *r = w->rectangles; r < w->rectangles + w->rectangle_count; r++)          \
        if (r->thread % self->count == self->index)
#define SLOTS(s, r) for (int64_t s = r->first_slot, end = s + r->rows * r->columns; s < end; s++)
#define EXTRAS(e, r) for (int64_t e = r->first_extra; e < r->end_extra; e++)

/* Each thread has some rows of every array that has the shape of V. Loop over their vectors. */
#define FIRST_ROW(index) (w->size * (index) / self->count)
#define THREADS_VECTORS(k)                                                                         \
    for (int64_t k = FIRST_ROW(self->index) * w->rank, end = FIRST_ROW(self->index + 1) * w->rank; \
         k < end; k += LANES)

/* miss = the nearest scaled moment matrix, less V V'. */
static void TYPED(find_miss)(Member *self, const Workspace *w) {
    const Real *gains = w->gains;
    const Real *shares = w->shares;
    const int32_t *labels = w->labels;
    const Real *extra_gains = w->extra_gains;
    const Real *extra_shares = w->extra_shares;
    Real *restrict miss = w->miss;
    Real *room = w->moment_room;
    meet(self, 0);

    /* A moment is Σ share (V V') over its slots. Each thread sums over its rectangles. */
    Real *restrict partial = room + self->index * w->moment_count;
    memset(partial, 0, sizeof(Real) * w->moment_count);
    THREADS_RECTANGLES(r) {
        TYPED(gram)(w, r, miss + r->first_slot);
        SLOTS(s, r) partial[labels[s]] += shares[s] * miss[s];
        EXTRAS(e, r) partial[w->extra_labels[e]] += extra_shares[e] * miss[w->extra_slots[e]];
    }
    partial[0] = self->index == 0; /* the identity's moment is 1 */
    meet(self, 0);

    /* Each thread adds up all partial sums for itself. */
    Real *restrict moments =
        self->count == 1 ? partial : room + (self->count + self->index) * w->moment_count;
    if (self->count > 1) {
        FOR(k, w->moment_count) moments[k] = room[k] + room[w->moment_count + k];
    }
    for (int thread = 2; thread < self->count; thread++) {
        FOR(k, w->moment_count) moments[k] += room[thread * w->moment_count + k];
    }

    THREADS_RECTANGLES(r) {
#pragma omp simd
        for (int64_t s = r->first_slot; s < r->first_slot + r->rows * r->columns; s++)
            miss[s] = gains[s] * moments[labels[s]] - (gains[s] != 0 ? miss[s] : 0);
        EXTRAS(e, r) miss[w->extra_slots[e]] += extra_gains[e] * moments[w->extra_labels[e]];
    }
}

/* ascent = (multiplier + penalty miss) V + force, which is minus half the gradient. `parts` is room
 * for one such array a thread. */
static void TYPED(find_ascent)(Member *self, const Workspace *w, Real *ascent, Real *parts) {
    int64_t length = w->size * w->rank;
    const Real *multiplier = w->multiplier;
    const Real *miss = w->miss;
    const Real penalty = (Real)w->penalty;
    Real *part = parts + self->index * length;
    Real *restrict matrix = (Real *)w->slot_room + self->index * w->slots;
    memset(part, 0, sizeof(Real) * length);
    THREADS_RECTANGLES(r) {
        const int64_t *rows = w->members + r->first_row;
        const int64_t *columns = w->members + r->first_column;
        SLOTS(s, r) matrix[s - r->first_slot] = multiplier[s] + penalty * miss[s];
        TYPED(Product)
        product = {
            .matrix = matrix,
            .in = w->factor,
            .out = part,
            .rows = rows,
            .columns = columns,
            .row_count = r->rows,
            .column_count = r->columns,
            .down = r->columns,
            .across = 1,
            .rank = w->rank,
        };
        TYPED(multiply)(product);
        if (r->is_square) continue;
        TYPED(Product)
        transposed = {
            .matrix = matrix,
            .in = w->factor,
            .out = part,
            .rows = columns,
            .columns = rows,
            .row_count = r->columns,
            .column_count = r->rows,
            .down = 1,
            .across = r->columns,
            .rank = w->rank,
        };
        TYPED(multiply)(transposed);
    }
    meet(self, 0);
    THREADS_VECTORS(k) {
        Vector total = AT((const Real *)w->force + k);
        FOR(thread, self->count) total += AT(parts + thread * length + k);
        AT(ascent + k) = total;
    }
}

/* sum = a x + b y, for arrays of the shape of V. Return <sum, against>. */
static double TYPED(combine)(Member *self, const Workspace *w, Real *sum, double a, const Real *x,
                             double b, const Real *y, const Real *against) {
    Wide inners[2] = {0};
    int64_t k = FIRST_ROW(self->index) * w->rank;
    int64_t end = FIRST_ROW(self->index + 1) * w->rank;
    while (k + 2 * WIDE_LANES <= end) {
        FOR(t, 2) {
            Wide combined = (Real)a * WIDE_AT(x + k) + (Real)b * WIDE_AT(y + k);
            WIDE_AT(sum + k) = combined;
            inners[t] += combined * WIDE_AT(against + k);
            k += WIDE_LANES;
        }
    }
    double inner = 0;
    for (; k < end; k++) {
        sum[k] = (Real)a * x[k] + (Real)b * y[k];
        inner += sum[k] * against[k];
    }
    FOR(t, WIDE_LANES) inner += inners[0][t] + inners[1][t];
    return meet(self, inner);
}

/* to = from, with each row times the preconditioner of its class. */
static void TYPED(precondition)(Member *self, const Workspace *w, const Real *from, Real *to) {
    int64_t rank = w->rank;
    int64_t row = FIRST_ROW(self->index);
    FOR(row_class, w->class_count) {
        int64_t end = MIN(w->class_ends[row_class], FIRST_ROW(self->index + 1));
        const Real *inverse = (const Real *)w->inverses + row_class * rank * rank;
        while (row < end) {
            int64_t count = MIN(end - row, 32);
            memset(to + row * rank, 0, sizeof(Real) * rank * count);
            TYPED(Product)
            product = {
                .matrix = from + row * rank,
                .in = inverse,
                .out = to + row * rank,
                .rows = w->members,
                .columns = w->members,
                .row_count = count,
                .column_count = rank,
                .down = rank,
                .across = 1,
                .rank = rank,
            };
            TYPED(multiply)(product);
            row += count;
        }
    }
}

/* A pair of L-BFGS is a move of V and the change of the gradient. The newest has the age 0. */
#define RING(age) ((pairs - 1 - (age) + w->memory) % w->memory)
#define MOVE(age) ((Real *)w->history + RING(age) * 2 * length)
#define CHANGE(age) (MOVE(age) + length)

/* direction = H ascent, where H is the inverse Hessian of L-BFGS, by the two loops of Nocedal
 * (Math. Comp. 35, 773). Each pass over the arrays also takes the inner product that the next one
 * needs. `q` is room. Return the slope <direction, ascent>. */
INLINE double TYPED(find_direction)(Member *self, const Workspace *w, int64_t pairs,
                                    const double *curvatures, double scale, const Real *ascent,
                                    Real *q, Real *direction) {
    int64_t length = w->size * w->rank;
    int known = (int)MIN(pairs, w->memory);
    double alphas[MOST_PAIRS];

    /* From the newest pair back: α = curvature <move, q>, and q -= α change. */
    double inner = TYPED(combine)(self, w, q, 1, ascent, 0, ascent, known ? MOVE(0) : ascent);
    FOR(age, known) {
        alphas[age] = inner * curvatures[RING(age)];
        const Real *against = age + 1 < known ? MOVE(age + 1) : q;
        inner = TYPED(combine)(self, w, q, 1, q, -alphas[age], CHANGE(age), against);
    }

    /* direction = scale (preconditioned q) */
    TYPED(precondition)(self, w, q, direction);
    inner = TYPED(combine)(self, w, direction, scale, direction, 0, direction,
                           known ? CHANGE(known - 1) : ascent);

    /* From the oldest pair on: direction += (α - curvature <change, direction>) move. */
    for (int age = known - 1; age >= 0; age--) {
        double weight = alphas[age] - inner * curvatures[RING(age)];
        const Real *against = age ? CHANGE(age - 1) : ascent;
        inner = TYPED(combine)(self, w, direction, 1, direction, weight, MOVE(age), against);
    }
    return inner;
}

/* One thread's part in `descend`. All threads get the same numbers from `combine`, so each keeps
 * its own copy of the scalars, and all take the same branches. */
static void TYPED(descend)(Member *self, void *workspace) {
    Workspace *w = workspace;
    int64_t length = w->size * w->rank;
    Real *ascent = w->vectors;
    Real *next_ascent = ascent + length;
    Real *direction = next_ascent + length;
    Real *parts = direction + length;
    int64_t pairs = w->pairs;
    double scale = w->scale;
    double curvatures[MOST_PAIRS];
    FOR(k, w->memory) curvatures[k] = w->curvatures[k];

    TYPED(find_ascent)(self, w, ascent, parts);
    FOR(step, w->steps) {
        double slope = TYPED(find_direction)(self, w, pairs, curvatures, scale, ascent, next_ascent,
                                             direction);
        if (!(slope > 0)) break;
        pairs++;

        /* Go the whole way, unless the slope then drops too far. The secant gives the next length.
         */
        double taken = 0;
        double wanted = 1;
        double drop = 0;
        FOR(attempt, MOST_ATTEMPTS) {
            THREADS_VECTORS(k)
                AT((Real *)w->factor + k) += (Real)(wanted - taken) * AT(direction + k);
            taken = wanted;
            TYPED(find_miss)(self, w);
            TYPED(find_ascent)(self, w, next_ascent, parts);
            drop = TYPED(combine)(self, w, CHANGE(0), 1, ascent, -1, next_ascent, direction);
            if (drop < OVERSHOOT * slope) break;
            wanted *= fmax(slope / drop, 0.1);
        }

        /* Keep the pair. The scale follows the length that would have been best. */
        THREADS_VECTORS(k) AT(MOVE(0) + k) = (Real)taken * AT(direction + k);
        curvatures[RING(0)] = drop > 0 ? 1 / (taken * drop) : 0;
        double best_length = drop > 0 ? taken * slope / drop : 10;
        scale *= pow(fmin(fmax(best_length, 0.01), 10), 0.3);

        Real *last_ascent = ascent;
        ascent = next_ascent;
        next_ascent = last_ascent;
    }

    const Real rate = (Real)(w->dual_step * w->penalty);
    THREADS_RECTANGLES(r) {
        SLOTS(s, r) ((Real *)w->multiplier)[s] += rate * ((Real *)w->miss)[s];
    }
    meet(self, 0);
    if (self->index != 0) return;
    w->pairs = pairs;
    w->scale = scale;
    FOR(k, w->memory) w->curvatures[k] = curvatures[k];
}
