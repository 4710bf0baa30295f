/* The body of schur.c, which includes it once for each precision. */

INLINE Real *OWN(panel)(const Path *p, int index) { return (Real *)p->system + p->panel_at[index]; }

/* W F W is the sum over the rows of F's upper triangle of u v' + v u', where u is that row of W and
 * v is W times the row. `pairs` gets both as [index][layer][2][lane], with an unknown in each lane. */
static int OWN(pair_up)(const Path *p, const Block *b, int from, int to, Real *restrict pairs, Real *restrict v) {
    const Real *w = (Real *)p->weight + b->full;
    int n = b->n, side = b->side, layers = 0;
    for (int k = from; k < to; k++) {
        int rows = 1;
        for (int e = b->start[k] + 1; e < b->start[k + 1]; e++) rows += b->row[e] != b->row[e - 1];
        layers = MAX(layers, rows);
    }
    int64_t stride = (int64_t)layers * 2 * WIDTH;
    memset(pairs, 0, sizeof(Real) * n * stride);
    for (int k = from; k < to; k++) {
        Real *place = pairs + b->unknown[k] % WIDTH;
        for (int e = b->start[k], end = b->start[k + 1]; e < end; place += 2 * WIDTH) {
            int row = b->row[e];
            const Real *u = w + row * side, *other = w + b->column[e] * side;
            Real factor = b->VALUES[e++] / 2;
            if (e < end && b->row[e] == row) {
                EACH(i, side) v[i] = factor * other[i];
                for (; e < end && b->row[e] == row; e++) {
                    other = w + b->column[e] * side, factor = b->VALUES[e] / 2;
                    EACH(i, side) v[i] += factor * other[i];
                }
                other = v, factor = 1;
            }
            EACH(i, n) place[i * stride] = u[i], place[i * stride + WIDTH] = factor * other[i];
        }
    }
    return layers;
}

INLINE void OWN(images)(const Block *b, int slots, const Vector *pairs, int layers, Vector *restrict image) {
    const int *rows = b->slot_row, *columns = b->slot_column;
    EACH(s, slots) {
        const Vector *a = pairs + rows[s] * layers * 2 * VECTORS, *c = pairs + columns[s] * layers * 2 * VECTORS;
        Vector one[VECTORS] = {0}, other[VECTORS] = {0};
        for (int k = 0; k < layers * 2 * VECTORS; k += 2 * VECTORS)
            EACH(t, VECTORS) one[t] += a[k + t] * c[k + VECTORS + t], other[t] += a[k + VECTORS + t] * c[k + t];
        EACH(t, VECTORS) image[s * VECTORS + t] = one[t] + other[t];
    }
}

/* Add a block's share to the panel of the unknowns that it numbers from `from` up to `to`. */
static void OWN(add_block)(const Path *p, const Block *b, int from, int to, Real *panel, Real *room) {
    Vector *image = AT(room), *pairs = image + (b->slots + b->side) * VECTORS;
    int layers = OWN(pair_up)(p, b, from, to, (Real *)pairs, room);
    if (layers == 1) OWN(images)(b, b->needed[to - 1], pairs, 1, image);
    else if (layers == 2) OWN(images)(b, b->needed[to - 1], pairs, 2, image);
    else OWN(images)(b, b->needed[to - 1], pairs, layers, image);
    const int *start = b->start, *slot = b->slot, *unknown = b->unknown;
    const Real *values = b->VALUES;
    for (int k = 0, e = 0; k < to; k++) {
        Vector sum[VECTORS], *column = AT(panel) + unknown[k] * VECTORS;
        EACH(t, VECTORS) sum[t] = column[t];
        for (int end = start[k + 1]; e < end; e++) EACH(t, VECTORS) sum[t] += values[e] * image[slot[e] * VECTORS + t];
        EACH(t, VECTORS) column[t] = sum[t];
    }
}

static void OWN(assemble)(const Path *p, int index, Real *room) {
    Real *panel = OWN(panel)(p, index);
    int64_t low = index * WIDTH, high = low + WIDTH, first = p->first_column[index];
    memset(panel + first * WIDTH, 0, (high - first) * COLUMN_BYTES);
    for (const Block *b = p->block; b < p->block + p->blocks + p->numbers; b++) {
        int from = 0, to = b->touching;
        while (from < to) {
            int middle = (from + to) / 2;
            if (b->unknown[middle] < low) from = middle + 1;
            else to = middle;
        }
        while (to < b->touching && b->unknown[to] < high) to++;
        if (from < to) OWN(add_block)(p, b, from, to, panel, room);
    }
    EACH(t, WIDTH) {
        Real *diagonal = panel + (low + t) * WIDTH + t;
        *diagonal = low + t < p->unknowns ? (Real)(*diagonal * (1 + p->regularisation)) : 1;
    }
}

/* Take the columns from `from` up to `to` out of a few later columns of `own`, from `j` on. `other`
 * has those as rows. If `to` is `j`, that was all, and they are divided by their factor. */
INLINE void OWN(update)(Real *own, const Real *other, int64_t from, int64_t to, int64_t j, const Real *pivots) {
    Vector sums[COLUMNS][VECTORS], *columns = AT(own) + j * VECTORS;
    EACH(c, COLUMNS) EACH(t, VECTORS) sums[c][t] = columns[c * VECTORS + t];
    const Real *row = other + from * WIDTH + j % WIDTH;
#pragma GCC unroll 2
    for (const Vector *column = AT(own) + from * VECTORS; column < AT(own) + to * VECTORS; column += VECTORS, row += WIDTH)
        EACH(c, COLUMNS) EACH(t, VECTORS) sums[c][t] -= row[c] * column[t];
    if (pivots) {
#pragma GCC unroll 8
        for (int c = 0; c < COLUMNS; c++) {
#pragma GCC unroll 8
            for (int k = 0; k < c; k++) EACH(t, VECTORS) sums[c][t] -= row[k * WIDTH + c] * sums[k][t];
            EACH(t, VECTORS) sums[c][t] *= pivots[j + c];
        }
    }
    EACH(c, COLUMNS) EACH(t, VECTORS) columns[c * VECTORS + t] = sums[c][t];
}

/* Cholesky's algorithm on a few columns on the diagonal. `pivots` gets 1 over their diagonal. */
static int OWN(pivot)(Real *own, int64_t j, Real *pivots) {
    for (int64_t c = j; c < j + COLUMNS; c++) {
        Vector *column = AT(own) + c * VECTORS;
        for (int64_t k = j; k < c; k++) EACH(t, VECTORS) column[t] -= own[k * WIDTH + c % WIDTH] * AT(own)[k * VECTORS + t];
        Real square = own[c * WIDTH + c % WIDTH];
        if (!(square > 0 && square < INFINITY)) return 1;
        pivots[c] = (Real)(1 / sqrt(square));
        EACH(t, VECTORS) column[t] *= pivots[c];
        EACH(t, c % WIDTH + 1) own[c * WIDTH + t] = 0;
    }
    return 0;
}

/* The squares of the panels from `low` up to `high` that lie below GROUP panels from `first` on lose
 * the columns before those. A stretch of the lower panels then serves them all while it is in the cache. */
static void OWN(prepare)(Path *p, int low, int high, int first) {
    for (int64_t start = 0, end = first * WIDTH; start < end; start += DEPTH)
        for (int above = first; above < first + GROUP; above++) {
            const Real *other = OWN(panel)(p, above);
            const char *next = (char *)(above + 1 < first + GROUP ? OWN(panel)(p, above + 1) : OWN(panel)(p, first) + DEPTH * WIDTH);
            next += start * COLUMN_BYTES;
            for (int index = low; index < high; index++) {
                int64_t from = MAX(start, MAX(p->first_column[index], p->first_column[above])), to = MIN(start + DEPTH, end);
                for (int64_t j = above * WIDTH; j < (above + 1) * WIDTH && from < to; j += COLUMNS) {
                    EACH(line, DEPTH * COLUMN_BYTES / 64 / TAKEN / (WIDTH / COLUMNS)) __builtin_prefetch(next, 0, 2), next += 64;
                    OWN(update)(OWN(panel)(p, index), other, from, to, j, NULL);
                }
            }
        }
}

/* The square of those panels that lies below the diagonal of panel `above`. It has lost the columns before `done`. */
static int OWN(eliminate)(Path *p, int low, int high, int above, int64_t done) {
    const Real *other = OWN(panel)(p, above);
    int64_t square = above * WIDTH, start = square;
    for (int index = low; index < high; index++) start = MIN(start, p->first_column[index]);
    start = MAX(start, MAX(p->first_column[above], done));
    for (int last = 0; !last; start += DEPTH) {
        last = square - start <= DEPTH + DEPTH / 4;
        for (int index = low; index < high; index++) {
            Real *own = OWN(panel)(p, index);
            int64_t from = MAX(start, p->first_column[index]);
            if (from > (last ? square : start + DEPTH - 1)) continue;
            for (int64_t j = square; j < square + WIDTH; j += COLUMNS) {
                OWN(update)(own, other, from, last ? j : start + DEPTH, j, last && index != above ? p->pivots : NULL);
                if (last && index == above && OWN(pivot)(own, j, p->pivots)) return 1;
            }
        }
    }
    return 0;
}

static void OWN(factorise)(Member *self, void *path) {
    Path *p = path;
    while (LOAD(p->next_panel) * WIDTH < p->end && !LOAD(p->broken)) {
        int low = __atomic_fetch_add(&p->next_panel, TAKEN, __ATOMIC_RELAXED), high = MIN(low + TAKEN, p->panels);
        int first = high;
        for (int index = low; index < high; index++) {
            OWN(assemble)(p, index, (Real *)(p->rooms + self->index * p->room_bytes));
            first = MIN(first, p->first_column[index] / WIDTH);
        }
        for (int above = first, group = -GROUP; above < high; above++) {
            if (above >= MAX(group, first) + GROUP && above + GROUP + TAKEN <= low) {
                EACH(k, GROUP) wait_for(self, p->is_done + above + k, 1);
                OWN(prepare)(p, low, high, group = above);
            }
            if (above < low) wait_for(self, p->is_done + above, 1);
            int64_t done = above < group + GROUP ? group * WIDTH : 0;
            if (!LOAD(p->broken) && OWN(eliminate)(p, MAX(low, above), high, above, done)) STORE(p->broken, 1);
            if (above >= low) announce(self, p->is_done + above, 1);
        }
    }
}

/* The members take the panels in turn. Each needs the last few only at its end. */
static void OWN(forward)(Member *self, Path *p) {
    Real *v = p->vector, *pivots = p->pivots;
    for (int64_t index = self->index; index < p->panels; index += self->count) {
        const Vector *panel = AT(OWN(panel)(p, index));
        int64_t low = index * WIDTH, k = p->first_column[index];
        Vector known[4][VECTORS] = {0}, own[VECTORS];
        for (int last = 0; last < 2; last++) {
            if (last) wait_for(self, &p->solved_panels, (int)index);
            for (int64_t end = last ? low : low - (self->count - 1) * WIDTH; k < end; k += 4)
                EACH(c, 4) EACH(t, VECTORS) known[c][t] += v[k + c] * panel[(k + c) * VECTORS + t];
        }
        EACH(t, VECTORS) own[t] = AT(v + low)[t] - (known[0][t] + known[1][t] + known[2][t] + known[3][t]);
#pragma GCC unroll 32
        for (int c = 0; c < WIDTH; c++) {
            Real found = v[low + c] = own[c / LANES][c % LANES] * pivots[low + c];
            EACH(t, VECTORS) own[t] -= found * panel[(low + c) * VECTORS + t];
        }
        announce(self, &p->solved_panels, (int)index + 1);
    }
}

/* `sums` keeps each column's products apart by lane until its turn comes. The members have runs of
 * RUN columns in turn. */
static void OWN(backward)(Member *self, Path *p) {
    Real *v = p->vector, *pivots = p->pivots;
    Vector *sums = p->sums;
    for (int64_t index = p->panels - 1; index >= 0; index--) {
        const Real *panel = OWN(panel)(p, index);
        int64_t low = index * WIDTH, first = p->first_column[index];
        int turn = (int)(2 * p->panels - index);
        if (low / RUN % self->count == self->index) {
            Real own[WIDTH];
            EACH(c, WIDTH) {
                own[c] = v[low + c];
                EACH(t, LANES) own[c] -= sums[low + c][t];
            }
#pragma GCC unroll 32
            for (int c = WIDTH - 1; c >= 0; c--) {
                Real found = v[low + c] = own[c] * pivots[low + c];
#pragma GCC unroll 32
                for (int k = 0; k < c; k++) own[k] -= found * panel[(low + k) * WIDTH + c];
            }
            announce(self, &p->solved_panels, turn);
        } else wait_for(self, &p->solved_panels, turn);
        Vector found[VECTORS];
        EACH(t, VECTORS) found[t] = AT(v + low)[t];
        for (int64_t run = self->index * RUN; run < low; run += self->count * RUN)
            for (int64_t k = MAX(run, first), end = MIN(run + RUN, low); k < end; k++) {
                Vector sum = sums[k];
                EACH(t, VECTORS) sum += found[t] * AT(panel)[k * VECTORS + t];
                sums[k] = sum;
            }
    }
}

static void OWN(substitute)(Member *self, void *path) {
    OWN(forward)(self, path);
    meet(self, 0);
    OWN(backward)(self, path);
}

static void OWN(solve)(Path *p, const double *right, double *solved) {
    Real *v = p->vector;
    double size = 1e-300; /* single precision would underflow on a tiny residual */
    EACH(k, p->unknowns) size = MAX(size, fabs(right[k]));
    EACH(k, p->panels * WIDTH) v[k] = k < p->unknowns ? (Real)(right[k] / size) : 0;
    memset(p->sums, 0, sizeof(Vector) * p->panels * WIDTH);
    p->solved_panels = 0;
    if (p->unknowns < SHARED_SOLVES_FROM) OWN(substitute)(&(Member){.count = 1}, p);
    else call_all(p->leader, OWN(substitute), p);
    EACH(k, p->unknowns) solved[k] = size * v[k];
}
