/* Subspace iteration with Chebyshev's filter; see Saad, "Numerical Methods for Large Eigenvalue
 * Problems", chapters 5 and 7. One round serves each matrix, since the last one's vectors are near. */
#include "subspace.h"

#define LANES (VECTOR_BYTES / 8)
#define AT(pointer) (*(Doubles *)(pointer))
#define GUARDS 4 /* vectors beyond the rank, in which a rising eigenvalue shows */
typedef double Square[MOST_VECTORS][MOST_VECTORS];

static const double ROOTS[] = {1.04, 0.75, 0.33, 0.04}; /* of the filter, in units of minus the reach */

/* c = a b, for `count` rows of a that are `pitch` apart. */
static void times(const Subspace *s, int count, const double *a, int pitch, int depth, const double *b, double *c) {
    for (int i = 0; i < count; i += 4) four_rows(depth, a + i * pitch, pitch, 1, b, s->side, c + i * s->side, s->side);
}

INLINE double inner(int side, const double *a, const double *b) {
    Doubles sums = {0};
    for (int j = 0; j < side; j += LANES) sums += AT(a + j) * AT(b + j);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    EACH(t, LANES) sum += sums[t];
    return sum;
}

static void draw(Subspace *s, double *vector) {
    uint32_t seed = ++s->drawn;
    EACH(i, s->n) vector[i] = (int32_t)(((uint32_t)i + 131 * seed) * ((uint32_t)i + 6 + seed) * 2654435761u) * 1e-9;
}

static void widen(Subspace *s, int vectors) {
    vectors = MIN(ROUND_UP(vectors, 4), MIN(MOST_VECTORS, s->n / 4 * 4));
    for (int k = s->vectors; k < vectors; k++) draw(s, s->basis + k * s->side);
    s->vectors = vectors;
    orthonormalise(s);
}

void begin_subspace(Subspace *s, int n, double *room) {
    int64_t side = PADDED(n);
    *s = (Subspace){.n = n, .side = side, .whole = room, .spare = room + side * side, .basis = room + 2 * side * side};
    s->image = s->basis + MOST_VECTORS * side, s->lowest = s->image + MOST_VECTORS * side;
    draw(s, s->lowest), widen(s, MOST_VECTORS);
}

void orthonormalise(Subspace *s) {
    int side = s->side;
    EACH(k, s->vectors) {
        double *vector = s->basis + k * side, shares[MOST_VECTORS];
        EACH(l, k) shares[l] = inner(side, vector, s->basis + l * side);
        for (int j = 0; j < side; j += LANES) {
            Doubles left = AT(vector + j);
            EACH(l, k) left -= shares[l] * AT(s->basis + l * side + j);
            AT(vector + j) = left;
        }
        double factor = 1 / sqrt(inner(side, vector, vector));
        for (int j = 0; j < side; j += LANES) AT(vector + j) *= factor;
    }
}

/* Into `whole`. */
void spread_out(Subspace *s, const double *packed) {
    LOWER(s->n, i, at) for (int j = 0; j <= i; j += LANES) AT(s->whole + i * s->side + j) = AT(packed + at + j);
    for (int i = s->side - UNIT; i < s->n; i++) memset(s->whole + i * s->side + s->n, 0, sizeof(double) * (s->side - s->n));
    mirror(s->n, s->whole);
}

/* By the power method. */
void find_reach(Subspace *s, const double *minus_negative_part) {
    spread_out(s, minus_negative_part);
    EACH(pass, 3) {
        times(s, 4, s->lowest, s->side, s->n, s->whole, s->image);
        if (!((s->reach = sqrt(inner(s->side, s->image, s->image))) > 0)) return;
        EACH(j, s->side) s->lowest[j] = s->image[j] / s->reach;
    }
}

INLINE void rotate(int count, double *one, double *other, double c, double s) {
    for (int j = 0; j < count; j += LANES) {
        Doubles first = AT(one + j), second = AT(other + j);
        AT(one + j) = c * first + s * second, AT(other + j) = c * second - s * first;
    }
}

/* One sweep of Jacobi's rotations, but for pairs that are nearly apart or will both stay negative. */
static void sweep_pairs(int count, Square h, Square turn, double small) {
    EACH(p, count) for (int q = p + 1; q < count; q++) {
        double off = h[p][q], a = h[p][p], b = h[q][q];
        if (!(fabs(off) > small) || (a < 0 && b < 0 && off * off < 0.1 * a * b)) continue;
        double half = (a - b) / 2, tangent = off / (half + copysign(sqrt(half * half + off * off), half));
        double c = 1 / sqrt(1 + tangent * tangent);
        rotate(count, h[p], h[q], c, c * tangent), rotate(count, turn[p], turn[q], c, c * tangent);
        h[p][p] = a + tangent * off, h[q][q] = b - tangent * off, h[p][q] = h[q][p] = 0;
        EACH(j, count) h[j][p] = h[p][j], h[j][q] = h[q][j];
    }
}

/* Rayleigh and Ritz's values, falling, and for each its combination of the basis. */
static void find_ritz_pairs(Subspace *s, double small, double *values, Square combinations) {
    int count = s->vectors, order[MOST_VECTORS];
    Square h, turn;
    EACH(i, count) EACH(j, MOST_VECTORS) h[i][j] = turn[i][j] = i == j;
    EACH(i, count) EACH(j, i + 1) h[i][j] = h[j][i] = inner(s->side, s->basis + i * s->side, s->image + j * s->side);
    sweep_pairs(count, h, turn, small);
    s->rank = 0;
    EACH(i, count) {
        int at = i;
        for (; at && h[order[at - 1]][order[at - 1]] < h[i][i]; at--) order[at] = order[at - 1];
        order[at] = i, s->rank += h[i][i] > 0;
    }
    EACH(i, count) memcpy(combinations[i], turn[order[i]], sizeof turn[0]), values[i] = h[order[i]][order[i]];
    s->reach = MAX(s->reach, -1.1 * values[count - 1]);
}

/* Couplings below `small` are left for a later round. */
void positive_part(Subspace *s, const double *packed, double small, double *positive) {
    int n = s->n, side = s->side, count = s->vectors;
    double values[MOST_VECTORS];
    Square combinations;
    spread_out(s, packed);
    EACH(pass, sizeof ROOTS / sizeof *ROOTS) {
        times(s, count, s->basis, side, n, s->whole, s->image);
        if (!pass) find_ritz_pairs(s, small, values, combinations);
        double root = ROOTS[pass] * s->reach, *into = pass ? s->basis : s->image;
        for (int e = 0; e < count * side; e += LANES) AT(into + e) = AT(s->image + e) + root * AT(s->basis + e);
        if (!pass) times(s, count, combinations[0], MOST_VECTORS, count, s->image, s->basis);
    }
    widen(s, s->rank + GUARDS);
    EACH(k, s->rank) EACH(j, side) s->image[k * side + j] = values[k] * s->basis[k * side + j];
    for (int i = 0; i < n; i += 4) four_rows(s->rank, s->image + i, 1, side, s->basis, side, s->spare + i * side, PADDED(i + 4));
    LOWER(n, i, at) for (int j = 0; j <= i; j += LANES) AT(positive + at + j) = AT(s->spare + i * side + j);
}
