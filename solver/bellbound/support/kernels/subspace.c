/* Subspace iteration with Chebyshev's filter; see Saad, "Numerical Methods for Large Eigenvalue
 * Problems", chapters 5 and 7. One round serves each matrix, since the last one's vectors are near.
 *
 * It has no NumPy reference, and serves only admm.c. ADMM in NumPy takes whole eigendecompositions,
 * by ConeProjector in sdp/linalg/spectrum.py.
 */
#include "subspace.h"

#define LANES (VECTOR_BYTES / 8)
#define AT(pointer) (*(Doubles *)(pointer)) /* the vector that starts there */
#define GUARDS 4 /* vectors beyond the rank, in which a rising eigenvalue shows */

typedef double Square[MOST_VECTORS][MOST_VECTORS];

/* The roots of the filter, in units of minus the reach. They damp the negative spectrum. */
static const double ROOTS[] = {1.04, 0.75, 0.33, 0.04};

/* c = a b, where a has `count` rows of `depth` numbers, and its rows are `pitch` apart. */
static void times(const Subspace *s, int count, const double *a, int pitch, int depth,
                  const double *b, double *c) {
    for (int i = 0; i < count; i += 4)
        four_rows(depth, a + i * pitch, pitch, 1, b, s->side, c + i * s->side, s->side);
}

/* Return the inner product of two padded rows. */
INLINE double inner(int side, const double *a, const double *b) {
    Doubles sums = {0};
    for (int j = 0; j < side; j += LANES) sums += AT(a + j) * AT(b + j);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    FOR(t, LANES) sum += sums[t];
    return sum;
}

/* Fill a vector with hashes of its indices, which look random and are repeatable. */
static void draw(Subspace *s, double *vector) {
    uint32_t seed = ++s->drawn;
    FOR(i, s->n) {
        uint32_t hash = ((uint32_t)i + 131 * seed) * ((uint32_t)i + 6 + seed) * 2654435761u;
        vector[i] = (int32_t)hash * 1e-9;
    }
}

/* Make the basis an orthonormal one of about this many vectors, by drawing some or dropping some.
 */
static void resize(Subspace *s, int vectors) {
    vectors = MIN(ROUND_UP(vectors, 4), MIN(MOST_VECTORS, s->n / 4 * 4));
    for (int k = s->vectors; k < vectors; k++) draw(s, s->basis + k * s->side);
    s->vectors = vectors;
    orthonormalise(s);
}

void begin_subspace(Subspace *s, int n, double *room) {
    int64_t side = PADDED(n);
    *s = (Subspace){.n = n, .side = side};
    s->whole = room;
    s->spare = room + side * side;
    s->basis = room + 2 * side * side;
    s->image = s->basis + MOST_VECTORS * side;
    s->lowest = s->image + MOST_VECTORS * side;
    draw(s, s->lowest);
    resize(s, MOST_VECTORS);
}

void orthonormalise(Subspace *s) {
    int side = s->side;
    FOR(k, s->vectors) {
        double *vector = s->basis + k * side;
        double overlaps[MOST_VECTORS];
        FOR(l, k) overlaps[l] = inner(side, vector, s->basis + l * side);
        for (int j = 0; j < side; j += LANES) {
            Doubles rest = AT(vector + j);
            FOR(l, k) rest -= overlaps[l] * AT(s->basis + l * side + j);
            AT(vector + j) = rest;
        }
        double factor = 1 / sqrt(inner(side, vector, vector));
        for (int j = 0; j < side; j += LANES) AT(vector + j) *= factor;
    }
}

void follow_failure(Subspace *s, int row) {
    /* With v_row = 1 and U v = 0 above that row, v' whole v is the pivot that was not positive. */
    double *v = s->basis + (s->vectors - 1) * s->side;
    memset(v, 0, sizeof(double) * s->side);
    v[row] = 1;
    for (int i = row - 1; i >= 0; i--) {
        const double *u = s->whole + i * s->side;
        v[i] = -dot(row - i, u + i + 1, v + i + 1) / u[i];
    }
    orthonormalise(s);
}

void spread_out(Subspace *s, const double *packed) {
    LOWER(s->n, i, at) {
        for (int j = 0; j <= i; j += LANES) AT(s->whole + i * s->side + j) = AT(packed + at + j);
    }
    /* Whole vectors were copied, so the last rows have spilt into the padding. */
    for (int i = s->side - UNIT; i < s->n; i++)
        memset(s->whole + i * s->side + s->n, 0, sizeof(double) * (s->side - s->n));
    mirror(s->n, s->whole);
}

void find_reach(Subspace *s, const double *minus_negative_part) {
    spread_out(s, minus_negative_part);
    FOR(pass, 3) {
        times(s, 4, s->lowest, s->side, s->n, s->whole, s->image); /* three of the rows are zero */
        s->reach = sqrt(inner(s->side, s->image, s->image));
        if (!(s->reach > 0)) return;
        FOR(j, s->side) s->lowest[j] = s->image[j] / s->reach;
    }
}

/* Two rows (p, q) of `count` numbers become (c p + s q, c q - s p). */
INLINE void rotate(int count, double *p, double *q, double c, double s) {
    for (int j = 0; j < count; j += LANES) {
        Doubles first = AT(p + j);
        Doubles second = AT(q + j);
        AT(p + j) = c * first + s * second;
        AT(q + j) = c * second - s * first;
    }
}

/* Make one sweep of Jacobi's rotations on h, and apply them to the rows of `rotation` too. It skips
 * the pairs that are nearly apart, and those that will both stay negative. */
static void sweep_pairs(int count, Square h, Square rotation, double small) {
    FOR(p, count) {
        for (int q = p + 1; q < count; q++) {
            double off = h[p][q];
            double a = h[p][p];
            double b = h[q][q];
            if (!(fabs(off) > small)) continue;
            if (a < 0 && b < 0 && off * off < 0.1 * a * b) continue;

            /* The smaller angle θ with tan 2θ = 2 off / (a - b) */
            double half = (a - b) / 2;
            double tangent = off / (half + copysign(sqrt(half * half + off * off), half));
            double c = 1 / sqrt(1 + tangent * tangent);
            rotate(count, h[p], h[q], c, c * tangent);
            rotate(count, rotation[p], rotation[q], c, c * tangent);
            h[p][p] = a + tangent * off;
            h[q][q] = b - tangent * off;
            h[q][p] = 0;
            h[p][q] = 0;
            FOR(j, count) {
                h[j][p] = h[p][j];
                h[j][q] = h[q][j];
            }
        }
    }
}

/* Find Rayleigh and Ritz's values, falling, and for each its combination of the basis, as a row.
 * `image` must be that of the basis. It also sets the rank. */
static void find_ritz_pairs(Subspace *s, double small, double *values, Square combinations) {
    /* h = basis matrix basis', nearly diagonalised */
    int count = s->vectors;
    Square h, rotation;
    FOR(i, count) {
        FOR(j, MOST_VECTORS) h[i][j] = rotation[i][j] = i == j;
    }
    FOR(i, count) {
        FOR(j, i + 1)
            h[i][j] = h[j][i] = inner(s->side, s->basis + i * s->side, s->image + j * s->side);
    }
    sweep_pairs(count, h, rotation, small);

    /* Sort its diagonal by insertion. */
    int order[MOST_VECTORS];
    s->rank = 0;
    FOR(i, count) {
        int at = i;
        for (; at && h[order[at - 1]][order[at - 1]] < h[i][i]; at--) order[at] = order[at - 1];
        order[at] = i;
        s->rank += h[i][i] > 0;
    }
    FOR(i, count) {
        memcpy(combinations[i], rotation[order[i]], sizeof rotation[0]);
        values[i] = h[order[i]][order[i]];
    }
    s->reach = MAX(s->reach, -1.1 * values[count - 1]);
}

void positive_part(Subspace *s, const double *packed, double small, double *positive) {
    int n = s->n;
    int side = s->side;
    int count = s->vectors;
    double values[MOST_VECTORS];
    Square combinations;
    spread_out(s, packed);

    /* Each pass multiplies the basis by (matrix + shift I). The first one's product also gives the
     * Ritz pairs, so it turns the basis to the Ritz vectors as well. */
    FOR(pass, sizeof ROOTS / sizeof *ROOTS) {
        times(s, count, s->basis, side, n, s->whole, s->image);
        if (pass == 0) find_ritz_pairs(s, small, values, combinations);
        double shift = ROOTS[pass] * s->reach;
        double *into = pass == 0 ? s->image : s->basis;
        for (int e = 0; e < count * side; e += LANES)
            AT(into + e) = AT(s->image + e) + shift * AT(s->basis + e);
        if (pass == 0) times(s, count, combinations[0], MOST_VECTORS, count, s->image, s->basis);
    }
    resize(s, s->rank + GUARDS);

    /* positive = Σ_k values[k] v_k v_k', over the first `rank` vectors */
    FOR(k, s->rank) {
        FOR(j, side) s->image[k * side + j] = values[k] * s->basis[k * side + j];
    }
    for (int i = 0; i < n; i += 4)
        four_rows(s->rank, s->image + i, 1, side, s->basis, side, s->spare + i * side,
                  PADDED(i + 4));
    LOWER(n, i, at) {
        for (int j = 0; j <= i; j += LANES) AT(positive + at + j) = AT(s->spare + i * side + j);
    }
}
