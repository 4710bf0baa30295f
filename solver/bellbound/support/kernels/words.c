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
