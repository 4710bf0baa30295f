/* Eigensystems of many small Hermitian matrices, by Jacobi's rotations with a matrix in each lane.
 * strategies/operators.py has NumPy's in its place. */
#include "kernels.h"

#define LANES (VECTOR_BYTES / 8)
#define MOST_ROWS 16
#define MOST_SWEEPS 30

typedef struct { Doubles re, im; } Entry;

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

/* Make the entry (p, q) zero. Both arrays are by columns. */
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

INLINE void sweeps(int n, Entry *a, Entry *vectors, int is_complex) {
    Doubles whole = {0};
    EACH(k, n * n) whole += a[k].re * a[k].re + a[k].im * a[k].im;
    for (int sweep = 0, goes_on = 1; goes_on && sweep < MOST_SWEEPS; sweep++) {
        EACH(q, n) EACH(p, q) rotate(n, a, vectors, p, q, is_complex);
        Doubles left = {0};
        EACH(q, n) EACH(p, q) left += a[q * n + p].re * a[q * n + p].re + a[q * n + p].im * a[q * n + p].im;
        goes_on = 0;
        EACH(t, LANES) goes_on |= left[t] > 1e-30 * whole[t];
    }
}

/* As NumPy's eigh: it reads the lower triangles, and gives rising values and vectors in columns. */
EXPORT void eigensystems(const double *matrices, int64_t count, int n, int is_complex, double *values, double *columns) {
    Entry a[MOST_ROWS * MOST_ROWS], vectors[MOST_ROWS * MOST_ROWS];
    int64_t parts = 1 + is_complex, each = n * n * parts;
    for (int64_t first = 0; first < count; first += LANES) {
        memset(a, 0, sizeof(Entry) * n * n), memset(vectors, 0, sizeof(Entry) * n * n);
        EACH(i, n) vectors[i * n + i].re += 1;
        EACH(t, MIN(LANES, count - first)) EACH(i, n) EACH(j, i + 1) {
            const double *given = matrices + (first + t) * each + (i * n + j) * parts;
            a[j * n + i].re[t] = a[i * n + j].re[t] = given[0];
            if (is_complex && j < i) a[j * n + i].im[t] = given[1], a[i * n + j].im[t] = -given[1];
        }
        if (is_complex) sweeps(n, a, vectors, 1);
        else sweeps(n, a, vectors, 0);
        EACH(t, MIN(LANES, count - first)) EACH(j, n) {
            double own = a[j * n + j].re[t];
            int rank = 0;
            EACH(k, n) rank += a[k * n + k].re[t] < own || (k < j && a[k * n + k].re[t] == own);
            values[(first + t) * n + rank] = own;
            EACH(i, n) {
                double *place = columns + (first + t) * each + (i * n + rank) * parts;
                place[0] = vectors[j * n + i].re[t];
                if (is_complex) place[1] = vectors[j * n + i].im[t];
            }
        }
    }
}
