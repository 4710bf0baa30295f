/* Set up the interior-point method's state: its room, and each block's entries by unknown. */
#include "interior.h"
#ifdef __linux__
#include <sys/mman.h>
#endif

#define LARGE_PAGE (2 << 20) /* bytes */
#define LARGE_PAGES_FROM (LARGE_PAGE / 4)

typedef struct { /* as _Given in sdp/interior_point/compiled.py */
    int64_t blocks, numbers, unknowns, triplets, threads, block_threads;
    const int64_t *sizes, *entry, *unknown, *group;
    const double *value, *offset, *costs, *added;
    double *x, *y, infeasibility;
} Given;

/* Only the pages that are written to count as memory in use, so most room is not cleared. */
static void *taken(Path *p, int64_t bytes, int cleared) {
    int64_t unit = bytes < LARGE_PAGES_FROM ? 64 : LARGE_PAGE;
    bytes = ROUND_UP(bytes, unit);
    void *room = p->pool[p->pooled++] = cleared ? calloc(bytes + unit, 1) : malloc(bytes + unit);
    p->failed |= !room;
#ifdef MADV_HUGEPAGE /* each fresh page costs a fault, and a large one spares 511 of those */
    if (room && unit > 64) madvise((void *)ROUND_UP((uintptr_t)room, unit), bytes, MADV_HUGEPAGE);
#endif
    return (void *)ROUND_UP((uintptr_t)room, unit);
}

EXPORT void release(Path *p) {
    EACH(k, p->pooled) free(p->pool[k]);
    free(p);
}

/* `sorted` gets the `items`, or 0, 1, 2..., by rising key and otherwise in their order. */
static void sort_by(int64_t count, const int *items, int *keys, int64_t range, int *places, int *sorted) {
    memset(places, 0, sizeof(int) * (range + 1));
    EACH(k, count) places[keys[k] + 1]++;
    EACH(key, range) places[key + 1] += places[key];
    EACH(k, count) {
        int item = items ? items[k] : (int)k;
        sorted[places[keys[item]]++] = item;
    }
}

/* Order the unknowns, and then the triplets by unknown and entry. `spare` has four rows. */
static void sort_triplets(Path *p, const Given *g, int *sorted, int *spare, int64_t row) {
    int m = p->unknowns, *keys = spare, *places = keys + row, *first = places + row, *rank = first + row;
    EACH(k, m) keys[k] = (int)p->triplets;
    EACH(e, p->triplets) keys[g->unknown[e]]--;
    sort_by(m, NULL, keys, p->triplets + 1, places, first);
    EACH(k, m) keys[k] = !g->group ? 0 : g->group[k] < 0 ? m : (int)g->group[k];
    sort_by(m, first, keys, m + 1, places, p->order);
    EACH(k, m) rank[p->order[k]] = p->reach[k] = (int)k;
    EACH(e, p->triplets) keys[e] = (int)g->entry[e];
    sort_by(p->triplets, NULL, keys, p->length, places, first);
    EACH(e, p->triplets) keys[e] = rank[g->unknown[e]];
    sort_by(p->triplets, first, keys, m, places, sorted);
    EACH(e, p->triplets) p->triplet[e].unknown = keys[sorted[e]];
}

typedef struct {
    int row, column, slot;
    double value;
} Entry;

static int by_row(const void *a, const void *b) {
    const Entry *one = a, *other = b;
    return one->row != other->row ? one->row - other->row : one->column - other->column;
}

/* The assembly costs as many layers as an unknown has rows, so an entry goes to the busier of its two. */
static void cover(Block *b, int from, int to, int *degrees) {
    int is_turned = 0;
    for (int e = from; e < to; e++) degrees[b->row[e]] = degrees[b->column[e]] = 0;
    for (int e = from; e < to; e++) degrees[b->row[e]]++, degrees[b->column[e]]++;
    for (int e = from; e < to; e++) is_turned |= degrees[b->column[e]] > 2 * degrees[b->row[e]];
    Entry *entries = is_turned ? malloc(sizeof(Entry) * (to - from)) : NULL;
    if (!entries) return;
    for (int e = from; e < to; e++) {
        int i = b->row[e], j = b->column[e], turns = degrees[j] > 2 * degrees[i];
        entries[e - from] = (Entry){turns ? j : i, turns ? i : j, b->slot[e], b->values[e]};
    }
    qsort(entries, to - from, sizeof(Entry), by_row);
    for (int e = from; e < to; e++) {
        b->row[e] = entries[e - from].row, b->column[e] = entries[e - from].column, b->slot[e] = entries[e - from].slot;
        b->single_values[e] = (float)(b->values[e] = entries[e - from].value);
    }
    free(entries);
}

static void number_slots(Path *p, Block *b, int *slot_of, int *degrees) {
    EACH(k, b->touching) {
        if (b->start[k + 1] - b->start[k] > 2) cover(b, b->start[k], b->start[k + 1], degrees);
        int rows = 0;
        for (int e = b->start[k]; e < b->start[k + 1]; e++) {
            int *slot = slot_of + b->slot[e];
            if (!*slot) {
                b->slot_row[b->slots] = b->row[e], b->slot_column[b->slots] = b->column[e];
                *slot = ++b->slots;
            }
            b->slot[e] = *slot - 1;
            rows += e == b->start[k] || b->row[e] != b->row[e - 1];
        }
        b->needed[k] = b->slots, b->layers = MAX(b->layers, rows);
        p->reach[b->unknown[k]] = MIN(p->reach[b->unknown[k]], b->unknown[0]);
    }
    int64_t columns = (int64_t)b->side * b->layers * 2 + b->slots + 2 * b->side;
    p->room_bytes = MAX(p->room_bytes, ROUND_UP(columns * COLUMN_BYTES, 64));
}

static void list_entries(Path *p, const Given *g, const int *sorted, int *spare, int64_t row) {
    int all = p->blocks + p->numbers, *owner = spare, *rows = spare + row, *columns = rows + row, *counts = columns + row;
    int *lists = taken(p, sizeof(int) * 9 * (p->triplets + all), 0);
    double *values = taken(p, sizeof(double) * p->triplets, 0);
    if (p->failed) return;
    int64_t at = 0;
    EACH(index, all) EACH(i, p->block[index].n) for (int j = i; j < p->block[index].n; j++, at++)
        owner[at] = index, rows[at] = i, columns[at] = j;
    memset(counts, 0, sizeof(int) * all);
    EACH(e, p->triplets) counts[owner[g->entry[e]]]++;
    EACH(index, all) {
        Block *b = p->block + index;
        int **own[] = {&b->unknown, &b->start, &b->row, &b->column, &b->slot, &b->needed, &b->slot_row, &b->slot_column};
        EACH(k, 8) *own[k] = lists, lists += counts[index] + 1;
        b->single_values = (float *)lists, lists += counts[index];
        b->values = values, values += counts[index], b->start[0] = 0;
    }
    EACH(e, p->triplets) {
        Triplet *t = p->triplet + e;
        int entry = (int)g->entry[sorted[e]], i = rows[entry], j = columns[entry];
        Block *b = p->block + owner[entry];
        if (!b->touching || b->unknown[b->touching - 1] != t->unknown) {
            b->unknown[b->touching++] = t->unknown;
            b->start[b->touching] = b->start[b->touching - 1];
        }
        int place = b->start[b->touching]++;
        t->half = g->value[sorted[e]] / (1 + (i == j));
        t->lower = b->full + j * b->side + i, t->upper = b->full + i * b->side + j;
        b->row[place] = i, b->column[place] = j, b->slot[place] = entry;
        b->single_values[place] = (float)(b->values[place] = 2 * t->half);
    }
    memset(spare, 0, sizeof(int) * p->length);
    EACH(index, all) number_slots(p, p->block + index, spare, spare + row);
}

static void take_matrices(Path *p, const Given *g) {
    int64_t rows = 0, largest = 0, m = ROUND_UP(p->unknowns + 1, 16 * VECTORS);
    EACH(index, p->blocks + p->numbers) {
        int64_t n = index < p->blocks ? g->sizes[index] : 1, side = index < p->blocks ? PADDED(n) : 1;
        p->block[index] = (Block){.n = n, .side = side, .packed = p->length, .full = p->full};
        p->length += n * (n + 1) / 2, p->full += side * side, rows += side, largest = MAX(largest, side);
    }
    int64_t full = ROUND_UP(p->full, 8), square = ROUND_UP(largest * largest, 8);
    double *room = taken(p, sizeof(double) * (8 * full + 12 * m + 2 * rows), 1);
    int64_t each = 2 * square + ROUND_UP(work_for(largest), 8);
    double *own = taken(p, sizeof(double) * each * team_of(p), 1);
    p->room = taken(p, sizeof(Room) * team_of(p), 0);
    if (p->failed) return;
    EACH(k, team_of(p)) p->room[k] = (Room){own, own + square, own + 2 * square}, own += each;
    double **whole[] = {&p->scaling, &p->turned, &p->plain, &p->target, &p->ds, &p->dx, &p->image, &p->kept};
    double **vectors[] = {&p->y, &p->costs, &p->dy, &p->kept_dy, &p->residual, &p->search, &p->solved, &p->applied};
    int **lists[] = {&p->order, &p->reach, &p->first_column, &p->is_done};
    EACH(k, 8) *whole[k] = room, room += full;
    EACH(k, 8) *vectors[k] = room, room += m;
    EACH(k, 4) *lists[k] = (int *)room, room += m / 2;
    p->pivots = room, p->vector = room + m, room += 2 * m;
    EACH(index, p->blocks + p->numbers) {
        Block *b = p->block + index;
        b->lambda = room, b->whitening = room + rows, room += b->side;
    }
    p->centre = room - p->numbers;
}

/* The Schur complement's room is that for double precision, whose panels are the narrower. */
static void take_system(Path *p) {
    int64_t width = COLUMN_BYTES / sizeof(float), m = ROUND_UP(p->unknowns, width), columns = 0;
    for (int64_t first = 0; first < m; first += width) {
        int64_t reach = first;
        for (int64_t k = first; k < MIN(first + width, p->unknowns); k++) reach = MIN(reach, p->reach[k]);
        columns += 2 * (first + width - reach / width * width);
    }
    p->system = taken(p, columns * COLUMN_BYTES, 0), p->sums = taken(p, m * VECTOR_BYTES, 0);
    p->panel_at = taken(p, 2 * m / width * sizeof(int64_t), 0), p->rooms = taken(p, p->threads * p->room_bytes, 0);
}

EXPORT Path *set_up(const Given *g) {
    Path *p = calloc(1, sizeof(Path));
    if (!p) return NULL;
    p->blocks = g->blocks, p->numbers = g->numbers, p->unknowns = g->unknowns, p->triplets = g->triplets;
    p->threads = g->threads, p->block_threads = g->block_threads;
    p->offset = g->offset, p->added = g->added, p->x = g->x, p->given_y = g->y, p->infeasibility = g->infeasibility;
    p->block = taken(p, sizeof(Block) * (p->blocks + p->numbers), 0);
    p->triplet = taken(p, sizeof(Triplet) * p->triplets, 0);
    if (!p->failed) take_matrices(p, g);
    int64_t row = MAX(MAX(p->triplets, p->length), p->unknowns) + 2;
    int *sorted = malloc(sizeof(int) * 5 * row);
    if (!(p->failed |= !sorted)) {
        sort_triplets(p, g, sorted, sorted + row, row);
        list_entries(p, g, sorted, sorted + row, row);
        EACH(k, p->unknowns) p->y[k] = g->y[p->order[k]], p->costs[k] = g->costs[p->order[k]];
    }
    free(sorted);
    if (!p->failed) take_system(p);
    if (!p->failed) return p;
    release(p);
    return NULL;
}
