/* The see-saw's work on many small Hermitian matrices, with a matrix in each lane of a vector.
 * Eigensystems come from Jacobi's rotations. strategies/measurements.py has the same in NumPy. */
#define NARROW
#include "kernels.h"

#define LANES (VECTOR_BYTES / 8)
#define MOST_ROWS 16
#define MOST_SWEEPS 30

typedef struct { Doubles re, im; } Entry;
typedef Entry Matrix[MOST_ROWS * MOST_ROWS]; /* by columns */

INLINE Doubles root(Doubles v) {
    EACH(t, LANES) v[t] = sqrt(v[t]);
    return v;
}

/* (p, q) becomes (c p - s* q, s p + c q). */
INLINE void turn(Entry *p, Entry *q, Doubles c, Entry s, int is_complex) {
    Entry a = *p, b = *q;
    p->re = c * a.re - s.re * b.re, q->re = c * b.re + s.re * a.re;
    if (!is_complex) return;
    p->re -= s.im * b.im, p->im = c * a.im - s.re * b.im + s.im * b.re;
    q->re -= s.im * a.im, q->im = c * b.im + s.re * a.im + s.im * a.re;
}

/* Make the entry (p, q) zero. */
INLINE void rotate(int n, Entry *a, Entry *vectors, int p, int q, int is_complex) {
    Entry off = a[q * n + p], zero = {0};
    Doubles first = a[p * n + p].re, second = a[q * n + q].re, half = (second - first) / 2;
    Doubles square = off.re * off.re + off.im * off.im, reach = root(half * half + square + 1e-300);
    EACH(t, LANES) reach[t] = copysign(reach[t], half[t]);
    Doubles u = 1 / (half + reach), re = u * off.re, im = u * off.im, c = 1 / root(1 + re * re + im * im);
    Entry s = {c * re, c * im};
    EACH(k, n) {
        turn(a + p * n + k, a + q * n + k, c, s, is_complex);
        turn(vectors + p * n + k, vectors + q * n + k, c, s, is_complex);
    }
    EACH(k, n) {
        a[k * n + p].re = a[p * n + k].re, a[k * n + q].re = a[q * n + k].re;
        if (is_complex) a[k * n + p].im = -a[p * n + k].im, a[k * n + q].im = -a[q * n + k].im;
    }
    a[p * n + p] = (Entry){first - u * square}, a[q * n + q] = (Entry){second + u * square};
    a[p * n + q] = a[q * n + p] = zero;
}

/* Leave the eigenvalues on the diagonal of a, of which the lower triangle is read. */
INLINE void diagonalise(int n, Entry *a, Entry *vectors, int is_complex) {
    Doubles whole = {0};
    memset(vectors, 0, sizeof(Entry) * n * n);
    EACH(i, n) {
        vectors[i * n + i].re += 1, a[i * n + i].im = (Doubles){0};
        EACH(j, i) a[i * n + j] = (Entry){a[j * n + i].re, -a[j * n + i].im};
    }
    EACH(k, n * n) whole += a[k].re * a[k].re + a[k].im * a[k].im;
    for (int sweep = 0, goes_on = 1; goes_on && sweep < MOST_SWEEPS; sweep++) {
        EACH(q, n) EACH(p, q) rotate(n, a, vectors, p, q, is_complex);
        Doubles left = {0};
        EACH(q, n) EACH(p, q) left += a[q * n + p].re * a[q * n + p].re + a[q * n + p].im * a[q * n + p].im;
        goes_on = 0;
        EACH(t, LANES) goes_on |= left[t] > 1e-30 * whole[t];
    }
}

/* How many eigenvalues in lane t come before the j-th. */
INLINE int place_of(int n, const Entry *a, int t, int j) {
    double own = a[j * n + j].re[t];
    int place = 0;
    EACH(k, n) place += a[k * n + k].re[t] < own || (k < j && a[k * n + k].re[t] == own);
    return place;
}

/* Lane t of `to` gains `sign` times a matrix that is stored by rows. */
INLINE void load(int n, Entry *to, int t, double sign, const double *from, int is_complex) {
    EACH(i, n) EACH(j, n) {
        to[j * n + i].re[t] += sign * *from++;
        if (is_complex) to[j * n + i].im[t] += sign * *from++;
    }
}

INLINE void store(int n, const Entry *from, int t, double *to, int is_complex) {
    EACH(i, n) EACH(j, n) {
        *to++ = from[j * n + i].re[t];
        if (is_complex) *to++ = from[j * n + i].im[t];
    }
}

/* c = a b*. If that `is_hermitian`, half of it is worked out. */
INLINE void times_adjoint(int n, const Entry *a, const Entry *b, Entry *c, int is_hermitian, int is_complex) {
    EACH(j, n) for (int i = is_hermitian ? j : 0; i < n; i++) {
        Doubles sums[4] = {0};
        for (const Entry *x = a + i, *y = b + j; x < a + n * n; x += n, y += n) {
            sums[0] += x->re * y->re;
            if (is_complex) sums[1] += x->im * y->im, sums[2] += x->im * y->re, sums[3] += x->re * y->im;
        }
        if (is_hermitian) c[i * n + j] = (Entry){sums[0] + sums[1], sums[3] - sums[2]};
        c[j * n + i] = (Entry){sums[0] + sums[1], sums[2] - sums[3]};
    }
}

/* As NumPy's eigh: rising values, and vectors in columns. */
EXPORT void eigensystems(const double *matrices, int64_t count, int n, int is_complex, double *values, double *columns) {
    Matrix a, vectors;
    int64_t parts = 1 + is_complex, each = n * n * parts;
    for (int64_t first = 0; first < count; first += LANES) {
        memset(a, 0, sizeof(Entry) * n * n);
        EACH(t, MIN(LANES, count - first)) load(n, a, t, 1, matrices + (first + t) * each, is_complex);
        if (is_complex) diagonalise(n, a, vectors, 1);
        else diagonalise(n, a, vectors, 0);
        EACH(t, MIN(LANES, count - first)) EACH(j, n) {
            int place = place_of(n, a, t, j);
            values[(first + t) * n + place] = a[j * n + j].re[t];
            EACH(i, n) {
                double *entry = columns + (first + t) * each + (i * n + place) * parts;
                entry[0] = vectors[j * n + i].re[t];
                if (is_complex) entry[1] = vectors[j * n + i].im[t];
            }
        }
    }
}

typedef struct { /* as in strategies/measurements.py */
    int64_t starts, inputs, outcomes, dim, is_complex, pairs;
    double *projectors;
    const double *rewards;
    const int64_t *firsts, *seconds;
    const uint8_t *keeps_ranks;
} Pairing;

/* The pairs of outcomes from number `first` on, counted through the starts and their inputs. */
INLINE void share_lanes(const Pairing *g, int64_t first, int lanes, int is_complex) {
    Matrix joint, advantage, vectors, spare;
    int n = g->dim, ranks[LANES];
    int64_t each = n * n * (1 + is_complex), last = g->outcomes - 1;
    double *own[LANES], *other[LANES];
    memset(joint, 0, sizeof(Entry) * n * n), memset(advantage, 0, sizeof(Entry) * n * n);
    EACH(t, lanes) {
        int64_t measurement = (first + t) / g->pairs, a = g->firsts[(first + t) % g->pairs], b = g->seconds[(first + t) % g->pairs];
        own[t] = g->projectors + (measurement * g->outcomes + a) * each, other[t] = own[t] + (b - a) * each;
        if (a < last) load(n, advantage, t, 1, g->rewards + (measurement * last + a) * each, is_complex);
        if (b < last) load(n, advantage, t, -1, g->rewards + (measurement * last + b) * each, is_complex);
        if (last > 1) load(n, joint, t, 1, own[t], is_complex), load(n, joint, t, 1, other[t], is_complex);
        double trace = 0.5;
        EACH(i, n) trace += own[t][i * (n + 1) * (1 + is_complex)];
        ranks[t] = g->keeps_ranks[measurement / g->inputs] ? (int)trace : -1;
    }
    if (last > 1) { /* what lies outside the joint subspace is put far below */
        Doubles outside = {0};
        times_adjoint(n, joint, advantage, spare, 0, is_complex);
        times_adjoint(n, spare, joint, advantage, 1, is_complex);
        EACH(k, n * n) outside += advantage[k].re * advantage[k].re + advantage[k].im * advantage[k].im;
        outside = 1 + 2 * root(outside);
        EACH(k, n * n) advantage[k].re += outside * joint[k].re, advantage[k].im += outside * joint[k].im;
        EACH(i, n) advantage[i * n + i].re -= outside;
    } else EACH(i, n) joint[i * n + i].re += 1;
    diagonalise(n, advantage, vectors, is_complex);
    EACH(j, n) {
        Doubles chosen = {0};
        EACH(t, lanes) chosen[t] = ranks[t] < 0 ? advantage[j * n + j].re[t] > 0 : place_of(n, advantage, t, j) >= n - ranks[t];
        EACH(i, n) vectors[j * n + i].re *= chosen, vectors[j * n + i].im *= chosen;
    }
    times_adjoint(n, vectors, vectors, spare, 1, is_complex);
    EACH(k, n * n) joint[k].re -= spare[k].re, joint[k].im -= spare[k].im;
    EACH(t, lanes) store(n, spare, t, own[t], is_complex), store(n, joint, t, other[t], is_complex);
}

/* For each pair of outcomes, share out their joint subspace in the best way. */
EXPORT void share_out(const Pairing *g) {
    for (int64_t first = 0, count = g->starts * g->inputs * g->pairs; first < count; first += LANES) {
        if (g->is_complex) share_lanes(g, first, MIN(LANES, count - first), 1);
        else share_lanes(g, first, MIN(LANES, count - first), 0);
    }
}
