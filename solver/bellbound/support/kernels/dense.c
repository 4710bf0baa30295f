/* Products, Cholesky's factor and eigenvalues of small matrices; see Golub and Van Loan. */
#include "dense.h"

#define LANES (VECTOR_BYTES / 8)
#define AT(pointer) (*(Doubles *)(pointer))
#define LANCZOS_STEPS 12
/* An eigenvector's error only turns the Newton direction by as much, and leaves no residual. */
#define DEFLATION 1e-5

Lapack lapack;

EXPORT void use_lapack(const Lapack *routines) { lapack = *routines; }

double dot(int64_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
    EACH(k, n) sum += a[k] * b[k];
    return sum;
}

void add_to(int64_t n, double *restrict a, double factor, const double *restrict b) {
    EACH(k, n) a[k] += factor * b[k];
}

INLINE void turn_square(int64_t side, const double *restrict from, double *restrict to) {
    double held[4][4];
    EACH(i, 4) EACH(j, 4) held[j][i] = from[i * side + j];
    EACH(j, 4) memcpy(to + j * side, held[j], sizeof held[j]);
}

void transpose(int n, const double *a, double *turned) {
    int64_t side = PADDED(n);
    for (int i = 0; i < side; i += 4)
        for (int j = 0; j < side; j += 4) turn_square(side, a + i * side + j, turned + j * side + i);
}

/* Copy the lower triangle to the upper. */
void mirror(int n, double *a) {
    int64_t side = PADDED(n);
    for (int i = 0; i < side; i += 4) {
        for (int j = 0; j < i; j += 4) turn_square(side, a + i * side + j, a + j * side + i);
        EACH(r, 4) EACH(c, r) a[(i + c) * side + i + r] = a[(i + r) * side + i + c];
    }
}

/* Four rows of a b, `width` vectors wide, in registers. Entry (i, k) of a is at i down + k along. */
INLINE void patch(int depth, const double *a, int64_t down, int64_t along, const double *b, int64_t side, double *c, int width) {
    Doubles sums[4][3] = {0};
    for (int k = 0; k < depth; k++, a += along, b += side)
        EACH(i, 4) EACH(j, width) sums[i][j] += a[i * down] * AT(b + j * LANES);
    EACH(i, 4) EACH(j, width) AT(c + i * side + j * LANES) = sums[i][j];
}

/* The same on the columns up to `end`. */
void four_rows(int depth, const double *a, int64_t down, int64_t along, const double *b, int64_t side, double *c, int end) {
    for (int j = 0, width; j < end; j += width * LANES) {
        int left = (end - j) / LANES;
        width = left == 4 ? 2 : MIN(left, 3);
        if (width == 3) patch(depth, a, down, along, b + j, side, c + j, 3);
        else if (width == 2) patch(depth, a, down, along, b + j, side, c + j, 2);
        else patch(depth, a, down, along, b + j, side, c + j, 1);
    }
}

/* c = a b. With `lower_only`, what is above the diagonal may be anything. */
void product(int n, const double *a, const double *b, double *c, int lower_only) {
    int side = PADDED(n);
    if (n > SMALL) {
        double one = 1, zero = 0;
        lapack.gemm("N", "N", &side, &side, &n, &one, b, &side, a, &side, &zero, c, &side);
        return;
    }
    for (int i = 0; i < side; i += 4) four_rows(n, a + i * side, side, 1, b, side, c + i * side, lower_only ? PADDED(i + 4) : side);
}

INLINE void strip(int count, const double *shares, int64_t step, const double *rows, int64_t side,
                  double *sum, int width) {
    Doubles sums[8] = {0};
    EACH(k, count) EACH(j, width) sums[j] += shares[k * step] * AT(rows + k * side + j * LANES);
    EACH(j, width) AT(sum + j * LANES) = sums[j];
}

/* A combination of `count` rows, on the columns from `j` up to `end`. */
static void combine(int count, const double *shares, int64_t step, const double *rows, int64_t side,
                    int j, int end, double *sum) {
    for (; j + 8 * LANES <= end; j += 8 * LANES) strip(count, shares, step, rows + j, side, sum + j, 8);
    switch ((end - j) / LANES) {
#define WIDTH(width) case width: strip(count, shares, step, rows + j, side, sum + j, width); break;
        WIDTH(1) WIDTH(2) WIDTH(3) WIDTH(4) WIDTH(5) WIDTH(6) WIDTH(7)
    }
}

/* Overwrite a with the upper triangular U for which a = U' U. Fails unless a is positive. */
int cholesky(int n, double *a) {
    int side = PADDED(n), failed = 0;
    if (n > SMALL) lapack.potrf("L", &n, a, &side, &failed);
    else EACH(k, n) {
        double known[SMALL], *row = a + k * side;
        combine(k, a + k, side, a, side, k / UNIT * UNIT, side, known);
        if (!(row[k] > known[k])) return 1;
        double factor = 1 / sqrt(row[k] - known[k]);
        for (int j = k / UNIT * UNIT; j < side; j += LANES) AT(row + j) = factor * (AT(row + j) - AT(known + j));
    }
    EACH(k, n) memset(a + k * side, 0, sizeof(double) * k);
    return failed;
}

/* Householder's reflections, from the last row back. `off[k]` couples k and k + 1. */
static void tridiagonalise(int n, double *a, double *diagonal, double *off, double *rows, double *work) {
    int64_t side = PADDED(n);
    double *w = work, *z = work + side;
    for (int k = n - 1; k > 0; k--) {
        double *v = a + k * side, last = v[k - 1], rest = dot(k - 1, v, v);
        int end = PADDED(k);
        diagonal[k] = v[k], off[k - 1] = last;
        if (!(rest > 1e-30 * v[k] * v[k])) continue;
        double length = off[k - 1] = -copysign(sqrt(last * last + rest), last);
        double tau = 1 / (length * (length - last));
        v[k - 1] -= length;
        for (int j = k; j < end; j++) v[j] = 0;
        combine(k, v, 1, a, side, 0, end, w);
        combine(k, v, 1, rows, side, 0, side, z);
        double along = tau * dot(k, v, w) / 2;
        EACH(j, end) w[j] = j < k ? tau * (w[j] - along * v[j]) : 0;
        EACH(i, k) {
            double *own = a + i * side, *other = rows + i * side, v_i = v[i], w_i = w[i];
            for (int j = 0; j < end; j += LANES) AT(own + j) = AT(own + j) - v_i * AT(w + j) - w_i * AT(v + j);
            for (int j = 0; j < side; j += LANES) AT(other + j) -= tau * v_i * AT(z + j);
        }
    }
    diagonal[0] = a[0], off[n - 1] = 0;
}

/* One implicit QR step with Wilkinson's shift, on the rows from `low` to `high`. */
static void chase(int low, int high, double *diagonal, double *off, double *rows, int64_t side) {
    double half = (diagonal[high - 1] - diagonal[high]) / 2, square = off[high - 1] * off[high - 1];
    double shift = diagonal[high] - square / (half + copysign(sqrt(half * half + square), half));
    double x = diagonal[low] - shift, bulge = off[low], top = diagonal[low], between = off[low];
    for (int k = low; k < high; k++) {
        double squares = x * x + bulge * bulge + 1e-300, length = sqrt(squares), inverse = 1 / squares;
        double c = x * inverse * length, s = bulge * inverse * length, bottom = diagonal[k + 1];
        double cc = x * x * inverse, cs = x * bulge * inverse, ss = bulge * bulge * inverse;
        double moved = ss * (bottom - top) + 2 * cs * between;
        if (k > low) off[k - 1] = length;
        diagonal[k] = top + moved;
        x = cs * (bottom - top) + (cc - ss) * between;
        top = bottom - moved, bulge = s * off[k + 1], between = c * off[k + 1];
        for (double *one = rows + k * side, *end = one + side; one < end; one += LANES) {
            Doubles first = AT(one), second = AT(one + side);
            AT(one) = c * first + s * second, AT(one + side) = c * second - s * first;
        }
    }
    diagonal[high] = top, off[high - 1] = x;
}

/* Find a = V diag(values) V', and turn `rows` into V' times them. It spoils a and `spare`. */
int diagonalise(int n, double *a, double *values, double *rows, double *spare, double *work) {
    int side = PADDED(n), failed = 0;
    if (n > SMALL) {
        int integers = 5 * n + 3, length = (int)work_for(n) - integers;
        lapack.syevd("V", "L", &n, a, &side, values, work, &length, (int *)(work + length), &integers, &failed);
        product(n, a, rows, spare, 0);
        memcpy(rows, spare, sizeof(double) * side * side);
        return failed;
    }
    double *off = work;
    tridiagonalise(n, a, values, off, rows, work + side);
    for (int high = n - 1, steps = 0; high > 0;) {
        int low = high;
        while (low && off[low - 1] * off[low - 1] > DEFLATION * DEFLATION * fabs(values[low - 1] * values[low])) low--;
        if (low) off[low - 1] = 0;
        if (low == high) high--;
        else if (++steps > 30 * n) return 1;
        else chase(low, high, values, off, rows, side);
    }
    return 0;
}

/* The least eigenvalue of `sign` times a tridiagonal matrix, if that is below `top`, to one part in
 * a thousand and never above. Sturm's sequence is run at eight points at once. */
static double least(int n, const double *diagonal, const double *off, double sign, double top) {
    double bottom = top;
    EACH(i, n) bottom = MIN(bottom, sign * diagonal[i] - off[i] - (i ? off[i - 1] : 0));
    for (int round = 0; round < 30 && top - bottom > 1e-3 * MAX(fabs(top), 0.1); round++) {
        double at[8], pivot[8], lowest[8], width = (top - bottom) / 8;
        EACH(t, 8) lowest[t] = pivot[t] = sign * diagonal[0] - (at[t] = bottom + (t + 1) * width);
        for (int i = 1; i < n; i++) {
#pragma omp simd
            EACH(t, 8) {
                pivot[t] = sign * diagonal[i] - at[t] - off[i - 1] * off[i - 1] / pivot[t];
                lowest[t] = pivot[t] < lowest[t] ? pivot[t] : lowest[t];
            }
        }
        int below = 0;
        while (below < 8 && lowest[below] > 0) below++;
        if (below == 8) return top;
        top = at[below], bottom = top - width;
    }
    return bottom;
}

/* Lower `down` to the least eigenvalue of D a D, and `up`, if given, to that of minus it. D has
 * `scales` on its diagonal. These are Lanczos's estimates, which can fall short. */
void extremes(int n, const double *a, const double *scales, double *down, double *up, double *work) {
    int side = PADDED(n), steps = 0;
    double *before = work, *now = before + side, *next = now + side, *scaled = next + side;
    double diagonal[LANCZOS_STEPS], off[LANCZOS_STEPS];
    EACH(i, n) before[i] = 0, now[i] = (int32_t)((uint32_t)((i + 7) * (i + 7)) * 2654435761u) * 1e-9;
    for (double length = sqrt(dot(n, now, now)); steps < MIN(n, LANCZOS_STEPS) && length > 1e-7; steps++) {
        double inverse = 1 / length;
        EACH(i, n) now[i] *= inverse, scaled[i] = now[i] * scales[i];
        combine(n, scaled, 1, a, side, 0, side, next);
        double along = diagonal[steps] = dot(n, scaled, next), *oldest = before;
        EACH(i, n) next[i] = next[i] * scales[i] - along * now[i] - length * before[i];
        length = off[steps] = sqrt(dot(n, next, next));
        before = now, now = next, next = oldest;
    }
    off[steps - 1] = 0;
    *down = least(steps, diagonal, off, 1, *down);
    if (up) *up = least(steps, diagonal, off, -1, *up);
}
