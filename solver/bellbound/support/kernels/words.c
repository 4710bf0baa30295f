/* The table of products of one party's words. npa/words.py has the same in NumPy. */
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
