/* Set up the interior-point method's state: its room, and each block's entries by unknown. */
#include "interior.h"

static void *taken(Path *p, int64_t count, size_t width) {
    void *room = calloc(count + 1, width);
    p->failed |= !room;
    return p->pool[p->pooled++] = room;
}

EXPORT void release(Path *p) {
    EACH(k, p->pooled) free(p->pool[k]);
    free(p);
}

/* Slots are numbered from the last unknown back, so that later columns need fewer of them. */
static void number_slots(Block *b, int *slot_of) {
    for (int k = b->touching - 1; k >= 0; k--) {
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
        b->needed[k] = b->slots;
        b->layers = rows > b->layers ? rows : b->layers;
    }
}

static void list_entries(Path *p) {
    int64_t matrices = p->length - p->numbers, total = p->triplets + p->blocks;
    int *places = taken(p, 4 * matrices, sizeof(int)), *counts = taken(p, p->blocks, sizeof(int));
    int *lists = taken(p, 9 * total, sizeof(int));
    double *weights = taken(p, total, sizeof(double));
    p->number_start = taken(p, p->numbers + 2, sizeof(int));
    p->number_unknown = taken(p, p->triplets, sizeof(int));
    p->number_value = taken(p, p->triplets, sizeof(double));
    if (p->failed) return;
    int *place = places;
    EACH(index, p->blocks) EACH(i, p->block[index].n) for (int j = i; j < p->block[index].n; j++) {
        p->multiple[(place - places) / 3] = 1 + (i != j);
        *place++ = index, *place++ = i, *place++ = j;
    }
    EACH(r, p->numbers) p->multiple[matrices + r] = 1;
    EACH(e, p->triplets) {
        if (p->entry[e] < matrices) counts[places[3 * p->entry[e]]]++;
        else p->number_start[p->entry[e] - matrices + 2]++;
    }
    EACH(r, p->numbers) p->number_start[r + 2] += p->number_start[r + 1];
    EACH(index, p->blocks) {
        Block *b = p->block + index;
        int **own[] = {&b->unknown, &b->start, &b->row, &b->column, &b->slot, &b->needed, &b->slot_row, &b->slot_column, &b->place};
        EACH(k, 9) *own[k] = lists, lists += counts[index] + 1;
        b->weight = weights, weights += counts[index];
    }
    EACH(e, p->triplets) {
        int unknown = (int)p->unknown[e];
        if (p->entry[e] >= matrices) {
            int at = p->number_start[p->entry[e] - matrices + 1]++;
            p->number_unknown[at] = unknown, p->number_value[at] = p->value[e];
            continue;
        }
        place = places + 3 * p->entry[e];
        Block *b = p->block + place[0];
        if (!b->touching || b->unknown[b->touching - 1] != unknown) {
            b->unknown[b->touching++] = unknown;
            b->start[b->touching] = b->start[b->touching - 1];
            while (unknown < p->first[p->groups] && unknown >= p->first[b->group + 1]) b->group++;
        }
        int at = b->start[b->touching]++;
        b->row[at] = place[1], b->column[at] = place[2], b->slot[at] = (int)p->entry[e];
        b->weight[at] = p->value[e] * p->multiple[p->entry[e]];
    }
    for (Block *b = p->block; b < p->block + p->blocks; b++) {
        number_slots(b, places + 3 * matrices);
        EACH(k, b->touching) b->place[k] = place_of(p, b->group, b->unknown[k]);
    }
}

/* `counts` has the blocks, the numbers, the unknowns, the groups and the triplets, and then each
 * block's size. `arrays` has the caller's arrays, in the order of their fields. */
EXPORT Path *set_up(Lapack *la, const int64_t *counts, void **arrays, double lack) {
    Path *p = calloc(1, sizeof(Path));
    if (!p) return NULL;
    p->la = la, p->lack = lack, p->blocks = counts[0], p->numbers = counts[1];
    p->unknowns = counts[2], p->groups = counts[3], p->triplets = counts[4];
    p->entry = arrays[0], p->unknown = arrays[1], p->first = arrays[2], p->system_at = arrays[3];
    p->value = arrays[4], p->offset = arrays[5], p->costs = arrays[6], p->added = arrays[7];
    p->x = arrays[8], p->y = arrays[9], p->system = arrays[10];
    p->shared = p->unknowns - p->first[p->groups];
    p->block = taken(p, p->blocks, sizeof(Block));
    int64_t rows = 0;
    if (!p->failed) EACH(index, p->blocks) {
        int64_t n = counts[5 + index];
        p->block[index] = (Block){.n = n, .packed = p->length, .full = p->full};
        p->length += n * (n + 1) / 2, p->full += n * n, rows += n;
        p->largest = n > p->largest ? n : p->largest;
    }
    p->length += p->numbers, p->full += p->numbers;
    int64_t square = (int64_t)p->largest * p->largest;
    double **whole[] = {&p->frame, &p->weight, &p->centre, &p->target, &p->ds, &p->dx, &p->image, &p->kept};
    double **vectors[] = {&p->dy, &p->kept_dy, &p->residual, &p->search, &p->solved, &p->applied};
    EACH(k, 8) *whole[k] = taken(p, p->full, sizeof(double));
    EACH(k, 6) *vectors[k] = taken(p, p->unknowns, sizeof(double));
    p->packed = taken(p, p->length, sizeof(double)), p->multiple = taken(p, p->length, sizeof(double));
    p->left = taken(p, square, sizeof(double)), p->right = taken(p, square, sizeof(double));
    p->work = taken(p, p->work_length = 2 * square + 72 * p->largest + 1, sizeof(double));
    p->integers = taken(p, 5 * p->largest + 3, sizeof(int));
    double *lambda = taken(p, rows, sizeof(double));
    if (!p->failed) {
        EACH(index, p->blocks) p->block[index].lambda = lambda, lambda += p->block[index].n;
        list_entries(p);
    }
    if (!p->failed) return p;
    release(p);
    return NULL;
}
