/* The products of words, and the moments that they are. npa/ has the same in NumPy. */
#include "kernels.h"

/* A word is a row of `letters`, of which the first `lengths[u]` count. An input has `step` letters,
 * and 0 stands for a free party. `first` has the number of the first word of each length. */
EXPORT void products(const int64_t *letters, const int64_t *lengths, int count, int width, int step,
                     int alphabet, const int64_t *first, int64_t *table) {
    EACH(u, count) EACH(v, count) {
        const int64_t *left = letters + u * width, *right = letters + v * width;
        int64_t from_left = 0, from_right = 0, *entry = table + u * count + v;
        while (step && from_left < lengths[u] && from_right < lengths[v] && left[from_left] == right[from_right]) {
            from_right++; /* P P = P, and A A = 1 */
            if (step > 1) break;
            from_left++;
        }
        if (step > 1 && !from_right && lengths[u] && lengths[v] && left[0] / step == right[0] / step) {
            *entry = -1;
            continue;
        }
        int64_t rank = 0, previous = alphabet, own = lengths[u] - from_left;
        int64_t length = own + lengths[v] - from_right;
        EACH(k, length) {
            int64_t letter = k < own ? left[lengths[u] - 1 - k] ^ !step : right[k - own + from_right];
            rank = rank * (alphabet - step) + letter - step * (letter > previous);
            previous = letter;
        }
        *entry = first[length] + rank;
    }
}

typedef struct { int64_t key, entry; } Keyed;

/* The moment of each entry of a square of `n` rows, as in npa/basis.py. `words` has for each party
 * each row's word, and `tables` its products. `keys` gets the distinct keys, rising, and `places`
 * each entry's place among them, or -1 if it vanishes. Returns their number, or -1 without memory. */
EXPORT int64_t label(int parties, int64_t n, const int64_t *words, const int64_t *const *tables,
                     const int64_t *counts, const int64_t *radices, int64_t *keys, int64_t *places) {
    int64_t most = n * (n + 1) / 2, count = 0, largest = 0, distinct = 0;
    Keyed *room = malloc(2 * most * sizeof(Keyed)), *listed = room, *other = room + most;
    if (!room) return -1;
    EACH(i, n) for (int64_t j = i; j < n; j++) {
        int64_t forward = 0, backward = 0, vanishes = 0;
        EACH(p, parties) {
            int64_t u = words[p * n + i], v = words[p * n + j], own = tables[p][u * counts[p] + v];
            vanishes |= own < 0;
            forward = forward * radices[p] + own, backward = backward * radices[p] + tables[p][v * counts[p] + u];
        }
        if (vanishes) places[i * n + j] = places[j * n + i] = -1;
        else listed[count++] = (Keyed){MIN(forward, backward), i << 32 | j}, largest |= MIN(forward, backward);
    }
    for (int shift = 0; shift < 64 && largest >> shift; shift += 8) { /* sort by one byte after another */
        int64_t starts[257] = {0};
        EACH(k, count) starts[1 + (listed[k].key >> shift & 255)]++;
        EACH(digit, 256) starts[digit + 1] += starts[digit];
        EACH(k, count) other[starts[listed[k].key >> shift & 255]++] = listed[k];
        Keyed *sorted = other;
        other = listed, listed = sorted;
    }
    EACH(k, count) {
        int64_t i = listed[k].entry >> 32, j = listed[k].entry & 0xffffffff;
        if (!k || listed[k].key != listed[k - 1].key) keys[distinct++] = listed[k].key;
        places[i * n + j] = places[j * n + i] = distinct - 1;
    }
    free(room);
    return distinct;
}

/* Operator identities as rules; npa/algebra.py has the reference. A word is padded with -1. */
typedef struct {
    int letters, image_width;
    const int *pairs, *adjoints, *trie, *signs, *images; /* the last two by the trie's node */
} Rules;
enum { KEEP, SWAP, MERGE, CANCEL, VANISH }; /* what the parties' own rules do to two letters */
enum { NO_RULE = -2, A_SUM = 2 };           /* beside the signs -1, 0 and 1 */

static void splice(int *word, int *length, int start, int end, const int *image) {
    int at = start;
    while (image && *image >= 0) word[at++] = *image++;
    memmove(word + at, word + end, sizeof(int) * (*length - end));
    *length -= end - at;
}

/* Rewrite at the first place, by the shortest rule, until none applies. Returns the sign. */
static int normalise(const Rules *r, int *word, int *length) {
    for (int sign = 1;;) {
        for (int k = 0; k + 1 < *length;) {
            int action = r->pairs[word[k] * r->letters + word[k + 1]], first = word[k];
            if (action == VANISH) return 0;
            if (action == SWAP) word[k] = word[k + 1], word[k + 1] = first;
            else if (action != KEEP) splice(word, length, k, k + 1 + (action == CANCEL), NULL);
            k = action == KEEP ? k + 1 : MAX(k - 1, 0);
        }
        int node = 0, start = -1, end = 0;
        while (!node && ++start < *length) {
            end = start;
            do node = end < *length ? r->trie[node * r->letters + word[end++]] : 0;
            while (node && r->signs[node] == NO_RULE);
        }
        if (!node) return sign;
        if (r->signs[node] == A_SUM || !r->signs[node]) return r->signs[node];
        splice(word, length, start, end, r->images + node * r->image_width);
        sign *= r->signs[node];
    }
}

/* A word has the real part of its adjoint, so the earlier of the two names their moment. */
static int moment_of(const Rules *r, int *word, int *length, int *other) {
    int sign = normalise(r, word, length);
    while (sign && sign != A_SUM) {
        int count = *length;
        EACH(k, count) other[k] = r->adjoints[word[count - 1 - k]];
        int factor = normalise(r, other, &count), order = count - *length;
        if (!factor || factor == A_SUM) return factor;
        for (int k = 0; !order && k < count; k++) order = other[k] - word[k];
        if (order >= 0) return order || factor > 0 ? sign : 0;
        memcpy(word, other, sizeof(int) * (*length = count));
        sign *= factor;
    }
    return sign;
}

/* Turn each word into its moment's, and give its sign. With no sign, the word is left empty. */
EXPORT void rewrite(int64_t count, int width, int letters, int image_width, int *words, int *signs, const int *pairs,
                    const int *adjoints, const int *trie, const int *rule_signs, const int *images) {
    Rules rules = {letters, image_width, pairs, adjoints, trie, rule_signs, images};
    int other[width];
    EACH(index, count) {
        int *word = words + index * width, length = 0;
        EACH(k, width) if (word[k] >= 0) word[length++] = word[k];
        signs[index] = moment_of(&rules, word, &length, other);
        for (int k = abs(signs[index]) == 1 ? length : 0; k < width; k++) word[k] = -1;
    }
}
