/* Commuting relabellings of order two that keep a table of correlators, and the blocks into which
 * they split a small moment matrix. presolve/symmetry/ finds the whole group in NumPy. */
#include "kernels.h"

#define MOST_INPUTS 32 /* of all parties; they are numbered through, from 1 */
#define MOST_PARTIES 6
#define MOST_ROWS 130
#define MOST_ENTRIES 512 /* of the table */
#define MOST_ORDER 32
#define MOST_WORK 200000 /* entries compared; what has been found by then is a subgroup */
#define EQUAL 1e-11

typedef struct { /* as _Given in presolve/symmetry/involutions.py */
    int64_t parties, n, moments, order, blocks, unknowns, triplets;
    const int64_t *spellings; /* for each party: its inputs, the address and width of its words, and that of the rows' */
    const int64_t *labels;
    const double *table;
    int64_t *sizes, *unknown_of, *entry, *unknown;
    double *sign_of, *value, *vectors;
} Given;

typedef struct { /* an image is negative if it is flipped, and that of an input is 0 while it is open */
    int8_t input[MOST_INPUTS + 1];
    uint8_t row[MOST_ROWS];
    int8_t sign[MOST_ROWS];
} Element;

typedef struct {
    const Given *g;
    int inputs, entries, order, work, first[MOST_PARTIES + 1], partner[MOST_PARTIES];
    int party[MOST_INPUTS + 1], place[MOST_INPUTS + 1], turn[MOST_INPUTS];
    double mass[MOST_INPUTS + 1];
    int8_t named[MOST_ENTRIES][MOST_PARTIES]; /* each entry's inputs, or 0 */
    uint64_t keys[MOST_ROWS];
    Element tried, group[MOST_ORDER]; /* element h is the product of the generators 1, 2, 4... that sum to h */
} Search;

INLINE int image_of(const Element *e, int input) { return input < 0 ? -e->input[-input] : e->input[input]; }

/* A hash of a row's word after a relabelling, and its sign. */
static uint64_t key_of(const Search *s, const Element *e, int row, int8_t *sign) {
    uint64_t key = 0;
    *sign = 1;
    EACH(p, s->g->parties) {
        const int64_t *own = s->g->spellings + 4 * p;
        uint64_t word = 0;
        for (const int64_t *letter = (int64_t *)own[1] + own[2] * ((int64_t *)own[3])[row]; *letter >= 0; letter++) {
            int image = e->input[s->first[p] + *letter];
            word = (word + abs(image)) * 0xD6E8FEB86659FD93u, word ^= word >> 32;
            *sign = image < 0 ? -*sign : *sign;
        }
        key += word;
    }
    return key;
}

/* Whether the open images can still make it commute with the group and keep the table. */
static int is_consistent(Search *s) {
    const Element *e = &s->tried;
    for (int h = 1; h < s->order; h *= 2)
        for (int x = 1; x <= s->inputs; x++) {
            int one = image_of(e, s->group[h].input[x]), other = image_of(s->group + h, e->input[x]);
            if (one && other && one != other) return 0;
        }
    s->work += s->entries;
    EACH(k, s->entries) {
        int place = 0, sign = 1;
        EACH(p, s->g->parties) if (s->named[k][p]) {
            int image = e->input[s->named[k][p]];
            place += s->place[abs(image)], sign *= (image > 0) - (image < 0);
        }
        if (sign && fabs(s->g->table[place] - sign * s->g->table[k]) > EQUAL) return 0;
    }
    return 1;
}

/* Double the group with the relabelling that is being tried, if it is new and keeps the rows. */
static int is_added(Search *s) {
    Element *e = &s->tried;
    EACH(h, s->order) if (!memcmp(e->input, s->group[h].input, s->inputs + 1)) return 0;
    s->work += s->g->n * 10;
    EACH(i, s->g->n) {
        uint64_t key = key_of(s, e, i, e->sign + i);
        for (e->row[i] = 0; s->keys[e->row[i]] != key;)
            if (++e->row[i] == s->g->n) return 0;
    }
    EACH(h, s->order) {
        Element *old = s->group + h, *product = old + s->order;
        EACH(x, s->inputs + 1) product->input[x] = image_of(e, old->input[x]);
        EACH(i, s->g->n) product->row[i] = e->row[old->row[i]], product->sign[i] = old->sign[i] * e->sign[old->row[i]];
    }
    return s->order *= 2;
}

/* Backtrack over the inputs, by turns of the parties. Images that move come first. */
static int pairs_inputs(Search *s, int depth) {
    int8_t *images = s->tried.input;
    while (depth < s->inputs && images[s->turn[depth]]) depth++;
    if (depth == s->inputs) return is_added(s);
    int x = s->turn[depth], other = s->partner[s->party[x]];
    for (int y = s->first[other + 1] - 1; y >= s->first[other]; y--) {
        if (images[y] || fabs(s->mass[x] - s->mass[y]) > 1e3 * EQUAL) continue;
        for (int sign = -1; sign <= 1 && s->work < MOST_WORK; sign += 2) {
            images[x] = sign * y, images[y] = sign * x;
            if (is_consistent(s) && pairs_inputs(s, depth + 1)) return 1;
        }
        images[x] = images[y] = 0;
    }
    return 0;
}

static int pairs_parties(Search *s, int p) {
    if (p == s->g->parties) return pairs_inputs(s, 0);
    if (s->partner[p] >= 0) return pairs_parties(s, p + 1);
    for (int q = s->g->parties - 1; q >= p; q--) {
        if (s->partner[q] >= 0 || s->g->spellings[4 * q] != s->g->spellings[4 * p]) continue;
        s->partner[p] = q, s->partner[q] = p;
        if (pairs_parties(s, p + 1)) return 1;
        s->partner[p] = s->partner[q] = -1;
    }
    return 0;
}

static void find_group(Search *s) {
    const Given *g = s->g;
    s->first[0] = s->entries = s->order = 1;
    EACH(p, g->parties) s->inputs = (s->first[p + 1] = s->first[p] + g->spellings[4 * p]) - 1;
    for (int p = g->parties - 1; p >= 0; s->entries *= g->spellings[4 * p--] + 1)
        for (int x = s->first[p]; x < s->first[p + 1]; x++)
            s->party[x] = p, s->place[x] = (x - s->first[p] + 1) * s->entries, s->group->input[x] = x;
    for (int k = 0, count = 0; count < s->inputs; k++)
        EACH(p, g->parties) if (k < g->spellings[4 * p]) s->turn[count++] = s->first[p] + k;
    EACH(k, s->entries) for (int p = g->parties - 1, rest = k; p >= 0; rest /= g->spellings[4 * p--] + 1) {
        int own = rest % (g->spellings[4 * p] + 1), x = s->named[k][p] = own ? s->first[p] + own - 1 : 0;
        s->mass[x] += fabs(g->table[k]) * (1 + fabs(g->table[k]));
    }
    EACH(i, g->n) s->keys[i] = key_of(s, s->group, s->group->row[i] = i, s->group->sign + i);
    do memset(s->tried.input, 0, sizeof s->tried.input), memset(s->partner, -1, sizeof s->partner);
    while (s->order < MOST_ORDER && pairs_parties(s, 0));
}

/* The moments of an orbit are one unknown, or zero if one of them is its own negative. */
static void merge_moments(const Search *s, Given *g) {
    int64_t n = g->n;
    EACH(k, g->moments) g->unknown_of[k] = -1, g->sign_of[k] = 0;
    EACH(i, n) for (int64_t j = i + 1; j < n; j++) {
        int64_t label = g->labels[i * n + j], images[MOST_ORDER], signs[MOST_ORDER], stays = 1;
        if (g->unknown_of[label] >= 0) continue;
        EACH(h, s->order) {
            const Element *e = s->group + h;
            images[h] = g->labels[e->row[i] * n + e->row[j]], signs[h] = e->sign[i] * e->sign[j];
            stays &= images[h] != label || signs[h] > 0;
        }
        EACH(h, s->order) g->unknown_of[images[h]] = stays * g->unknowns, g->sign_of[images[h]] = stays * signs[h];
        g->unknowns += stays;
    }
    g->unknown_of[0] = g->unknown_of[g->moments - 1] = 0;
}

static void add_triplet(Given *g, int64_t entry, int64_t unknown, double value) {
    int64_t at = g->triplets;
    while (at && g->entry[at - 1] == entry && g->unknown[at - 1] != unknown) at--;
    if (!at || g->entry[at - 1] != entry) at = ++g->triplets, g->entry[at - 1] = entry, g->unknown[at - 1] = unknown, g->value[at - 1] = 0;
    if (fabs(g->value[--at] += value) > EQUAL) return;
    g->triplets--, g->unknown[at] = g->unknown[g->triplets], g->value[at] = g->value[g->triplets];
}

/* Each character of the group has a block, with a vector for each orbit of rows that carries it. */
static void list_blocks(const Search *s, Given *g) {
    int64_t n = g->n, entry = 0;
    double *vectors = g->vectors;
    memset(vectors, 0, sizeof(double) * n * n);
    EACH(character, s->order) {
        int size = 0, lengths[MOST_ROWS];
        uint8_t members[MOST_ROWS][MOST_ORDER];
        EACH(i, n) {
            int length = 0, stays = 1, signs[MOST_ORDER];
            EACH(h, s->order) {
                signs[h] = s->group[h].sign[i] * (1 - 2 * __builtin_parity(h & character));
                stays &= s->group[h].row[i] > i || (s->group[h].row[i] == i && signs[h] > 0);
            }
            if (!stays) continue;
            double *vector = vectors + size * n;
            EACH(h, s->order) if (!vector[s->group[h].row[i]]) vector[members[size][length++] = s->group[h].row[i]] = signs[h];
            EACH(k, length) vector[members[size][k]] /= sqrt(length);
            lengths[size++] = length;
        }
        EACH(a, size) for (int64_t b = a; b < size; b++, entry++) EACH(k, lengths[b]) {
            int64_t i = members[a][0], j = members[b][k], label = g->labels[i * n + j];
            if (g->sign_of[label]) add_triplet(g, entry, g->unknown_of[label], g->sign_of[label] * vectors[b * n + j] / vectors[a * n + i]);
        }
        if (size) g->sizes[g->blocks++] = size, vectors += size * n;
    }
}

/* The triplets need room for n², and so do the blocks' `vectors`, which are the rows of a square. */
EXPORT void split(Given *g) {
    Search s = {.g = g};
    find_group(&s), merge_moments(&s, g), list_blocks(&s, g);
    g->order = s.order;
}
