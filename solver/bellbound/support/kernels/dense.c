/* Products, Cholesky's factor and eigenvalues of small matrices; dense.h says what each computes.
 *
 * The algorithms are in Golub and Van Loan, "Matrix Computations". This file has no NumPy reference
 * of its own. Without kernels, sdp/linalg/spectrum.py calls LAPACK for the same work.
 */
#include "dense.h"

#define LANES (VECTOR_BYTES / 8)
#define AT(pointer) (*(Doubles *)(pointer)) /* the vector that starts there */
#define LANCZOS_STEPS 12
/* The QR algorithm drops a coupling below this share of the diagonal. An eigenvector's error only
 * turns the Newton direction by as much, and leaves no residual. */
#define DEFLATION 1e-5

Lapack lapack;

/* Keep the addresses of the routines for matrices of more than SMALL rows. */
EXPORT void use_lapack(const Lapack *routines) {
    lapack = *routines;
}

double dot(int64_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
    FOR(k, n) sum += a[k] * b[k];
    return sum;
}

void add_to(int64_t n, double *restrict a, double factor, const double *restrict b) {
    FOR(k, n) a[k] += factor * b[k];
}

/* Copy a square of four rows, transposed. The rows of both are `side` apart. */
INLINE void transpose_square(int64_t side, const double *restrict from, double *restrict to) {
    double square[4][4];
    FOR(i, 4) {
        FOR(j, 4) square[j][i] = from[i * side + j];
    }
    FOR(j, 4) memcpy(to + j * side, square[j], sizeof square[j]);
}

void transpose(int n, const double *a, double *transposed) {
    int64_t side = PADDED(n);
    for (int i = 0; i < side; i += 4) {
        for (int j = 0; j < side; j += 4)
            transpose_square(side, a + i * side + j, transposed + j * side + i);
    }
}

void mirror(int n, double *a) {
    int64_t side = PADDED(n);
    for (int i = 0; i < side; i += 4) {
        for (int j = 0; j < i; j += 4) transpose_square(side, a + i * side + j, a + j * side + i);
        FOR(r, 4) {
            FOR(c, r) a[(i + c) * side + i + r] = a[(i + r) * side + i + c];
        }
    }
}

/* As `four_rows`, on `width` vectors of columns. Up to three fit into the registers. */
INLINE void patch(int depth, const double *a, int64_t down, int64_t along, const double *b,
                  int64_t side, double *c, int width) {
    Doubles sums[4][3] = {0};
    for (int k = 0; k < depth; k++) {
        FOR(i, 4) {
            FOR(j, width) sums[i][j] += a[i * down] * AT(b + j * LANES);
        }
        a += along;
        b += side;
    }
    FOR(i, 4) {
        FOR(j, width) AT(c + i * side + j * LANES) = sums[i][j];
    }
}

void four_rows(int depth, const double *a, int64_t down, int64_t along, const double *b,
               int64_t side, double *c, int end) {
    for (int j = 0; j < end;) {
        int vectors_left = (end - j) / LANES;
        int width = vectors_left == 4 ? 2 : MIN(vectors_left, 3); /* 2 + 2 rather than 3 + 1 */
        if (width == 3) patch(depth, a, down, along, b + j, side, c + j, 3);
        else if (width == 2) patch(depth, a, down, along, b + j, side, c + j, 2);
        else patch(depth, a, down, along, b + j, side, c + j, 1);
        j += width * LANES;
    }
}

void product(int n, const double *a, const double *b, double *c, int lower_only) {
    int side = PADDED(n);
    if (n > SMALL) {
        /* The BLAS reads by columns, so it computes c' = b' a'. */
        double one = 1;
        double zero = 0;
        lapack.gemm("N", "N", &side, &side, &n, &one, b, &side, a, &side, &zero, c, &side);
        return;
    }
    for (int i = 0; i < side; i += 4) {
        int end = lower_only ? PADDED(i + 4) : side;
        four_rows(n, a + i * side, side, 1, b, side, c + i * side, end);
    }
}

/* As `combine_rows`, on `width` vectors of columns. Up to eight fit into the registers. */
INLINE void strip(int count, const double *weights, int64_t stride, const double *rows,
                  int64_t side, double *sum, int width) {
    Doubles sums[8] = {0};
    FOR(k, count) {
        FOR(j, width) sums[j] += weights[k * stride] * AT(rows + k * side + j * LANES);
    }
    FOR(j, width) AT(sum + j * LANES) = sums[j];
}

/* sum = Σ_k weights[k stride] (row k), over `count` rows, on the columns from j up to `end`. */
static void combine_rows(int count, const double *weights, int64_t stride, const double *rows,
                         int64_t side, int j, int end, double *sum) {
    for (; j + 8 * LANES <= end; j += 8 * LANES)
        strip(count, weights, stride, rows + j, side, sum + j, 8);
    switch ((end - j) / LANES) {
    case 1: strip(count, weights, stride, rows + j, side, sum + j, 1); break;
    case 2: strip(count, weights, stride, rows + j, side, sum + j, 2); break;
    case 3: strip(count, weights, stride, rows + j, side, sum + j, 3); break;
    case 4: strip(count, weights, stride, rows + j, side, sum + j, 4); break;
    case 5: strip(count, weights, stride, rows + j, side, sum + j, 5); break;
    case 6: strip(count, weights, stride, rows + j, side, sum + j, 6); break;
    case 7: strip(count, weights, stride, rows + j, side, sum + j, 7); break;
    }
}

int cholesky(int n, double *a) {
    int side = PADDED(n);
    int failed = 0;
    if (n > SMALL) {
        lapack.potrf("L", &n, a, &side, &failed);
    } else {
        /* U_kj = (a_kj - known_j) / U_kk, where known_j = Σ_{i<k} U_ik U_ij */
        FOR(k, n) {
            double known[SMALL];
            double *row = a + k * side;
            int first = k / UNIT * UNIT;
            combine_rows(k, a + k, side, a, side, first, side, known);
            if (!(row[k] > known[k])) return k + 1;
            double factor = 1 / sqrt(row[k] - known[k]);
            for (int j = first; j < side; j += LANES)
                AT(row + j) = factor * (AT(row + j) - AT(known + j));
        }
    }
    FOR(k, n) memset(a + k * side, 0, sizeof(double) * k);
    return failed;
}

/* Reduce a to a tridiagonal matrix by Householder's reflections, from the last row back, and apply
 * them to `rows` too. `off[k]` couples k and k + 1. */
static void tridiagonalise(int n, double *a, double *diagonal, double *off, double *rows,
                           double *work) {
    int64_t side = PADDED(n);
    double *w = work;
    double *z = work + side;
    for (int k = n - 1; k > 0; k--) {
        double *v = a + k * side;
        double last = v[k - 1];
        double rest = dot(k - 1, v, v);
        int end = PADDED(k);
        diagonal[k] = v[k];
        off[k - 1] = last;
        if (!(rest > 1e-30 * v[k] * v[k])) continue;

        /* H = I - τ v v' leaves only `length` of row k, beside the diagonal. */
        double length = -copysign(sqrt(last * last + rest), last);
        off[k - 1] = length;
        double tau = 1 / (length * (length - last));
        v[k - 1] -= length;
        for (int j = k; j < end; j++) v[j] = 0;

        /* w = τ (a v - (τ v'a v / 2) v), and z' = v' rows */
        combine_rows(k, v, 1, a, side, 0, end, w);
        combine_rows(k, v, 1, rows, side, 0, side, z);
        double along_v = tau * dot(k, v, w) / 2;
        FOR(j, end) w[j] = j < k ? tau * (w[j] - along_v * v[j]) : 0;

        /* H a H = a - v w' - w v', and H rows = rows - τ v z' */
        FOR(i, k) {
            double *a_i = a + i * side;
            double *row_i = rows + i * side;
            double v_i = v[i];
            double w_i = w[i];
            for (int j = 0; j < end; j += LANES)
                AT(a_i + j) = AT(a_i + j) - v_i * AT(w + j) - w_i * AT(v + j);
            for (int j = 0; j < side; j += LANES) AT(row_i + j) -= tau * v_i * AT(z + j);
        }
    }
    diagonal[0] = a[0];
    off[n - 1] = 0;
}

/* Take one implicit QR step on the rows from `low` to `high` of a tridiagonal matrix, and apply its
 * rotations to `rows` too. */
static void qr_step(int low, int high, double *diagonal, double *off, double *rows, int64_t side) {
    /* Wilkinson's shift: the eigenvalue of the last 2-by-2 corner that is nearer its last entry. */
    double half = (diagonal[high - 1] - diagonal[high]) / 2;
    double square = off[high - 1] * off[high - 1];
    double shift = diagonal[high] - square / (half + copysign(sqrt(half * half + square), half));

    double x = diagonal[low] - shift;
    double bulge = off[low];
    double top = diagonal[low];
    double between = off[low];
    for (int k = low; k < high; k++) {
        /* Givens's rotation (c, s) turns (x, bulge) into (length, 0). */
        double squares = x * x + bulge * bulge + 1e-300;
        double length = sqrt(squares);
        double inverse = 1 / squares;
        double c = x * inverse * length;
        double s = bulge * inverse * length;

        /* It acts on the corner (top, between; between, bottom), and moves the bulge a row down. */
        double bottom = diagonal[k + 1];
        double cc = x * x * inverse;
        double cs = x * bulge * inverse;
        double ss = bulge * bulge * inverse;
        double moved = ss * (bottom - top) + 2 * cs * between;
        if (k > low) off[k - 1] = length;
        diagonal[k] = top + moved;
        x = cs * (bottom - top) + (cc - ss) * between;
        top = bottom - moved;
        bulge = s * off[k + 1];
        between = c * off[k + 1];

        double *row = rows + k * side;
        for (double *end = row + side; row < end; row += LANES) {
            Doubles first = AT(row);
            Doubles second = AT(row + side);
            AT(row) = c * first + s * second;
            AT(row + side) = c * second - s * first;
        }
    }
    diagonal[high] = top;
    off[high - 1] = x;
}

int diagonalise(int n, double *a, double *values, double *rows, double *spare, double *work) {
    int side = PADDED(n);
    int failed = 0;
    if (n > SMALL) {
        int integers = 5 * n + 3; /* at the end of `work` */
        int doubles = (int)work_for(n) - integers;
        lapack.syevd("V", "L", &n, a, &side, values, work, &doubles, (int *)(work + doubles),
                     &integers, &failed);
        product(n, a, rows, spare, 0);
        memcpy(rows, spare, sizeof(double) * side * side);
        return failed;
    }
    double *off = work;
    tridiagonalise(n, a, values, off, rows, work + side);
    int high = n - 1; /* the eigenvalues beyond it are known */
    int steps = 0;
    while (high > 0) {
        /* The rows from `low` to `high` are coupled to each other, and to no others. */
        int low = high;
        while (low && off[low - 1] * off[low - 1] >
                          DEFLATION * DEFLATION * fabs(values[low - 1] * values[low]))
            low--;
        if (low) off[low - 1] = 0;
        if (low == high) {
            high--;
            continue;
        }
        steps++;
        if (steps > 30 * n) return 1;
        qr_step(low, high, values, off, rows, side);
    }
    return 0;
}

/* Return the least eigenvalue of `sign` times a tridiagonal matrix T, or `top` if that is lower. It
 * is right to one part in a thousand, and never too high. No entry of `off` is negative. */
static double least_of_tridiagonal(int n, const double *diagonal, const double *off, double sign,
                                   double top) {
    /* Gershgorin's discs give the bottom of the interval. */
    double bottom = top;
    FOR(i, n) bottom = MIN(bottom, sign * diagonal[i] - off[i] - (i ? off[i - 1] : 0));

    /* Sturm's test, at eight points at once: a point lies below the spectrum if and only if all
     * pivots of sign T - point I are positive. */
    for (int round = 0; round < 30 && top - bottom > 1e-3 * MAX(fabs(top), 0.1); round++) {
        double point[8], pivot[8], least_pivot[8];
        double width = (top - bottom) / 8;
        FOR(t, 8) {
            point[t] = bottom + (t + 1) * width;
            pivot[t] = sign * diagonal[0] - point[t];
            least_pivot[t] = pivot[t];
        }
        for (int i = 1; i < n; i++) {
#pragma omp simd
            FOR(t, 8) {
                pivot[t] = sign * diagonal[i] - point[t] - off[i - 1] * off[i - 1] / pivot[t];
                least_pivot[t] = MIN(pivot[t], least_pivot[t]);
            }
        }
        int below = 0;
        while (below < 8 && least_pivot[below] > 0) below++;
        if (below == 8) return top;
        top = point[below];
        bottom = top - width;
    }
    return bottom;
}

void lower_to_extremes(int n, const double *a, const double *scales, double *least,
                       double *least_of_minus, double *work) {
    int side = PADDED(n);
    double *previous = work;
    double *q = previous + side;
    double *next = q + side;
    double *scaled = next + side;
    double diagonal[LANCZOS_STEPS], off[LANCZOS_STEPS];
    FOR(i, n) {
        previous[i] = 0;
        q[i] = (int32_t)((uint32_t)((i + 7) * (i + 7)) * 2654435761u) * 1e-9; /* a hash of i */
    }

    /* Lanczos's recurrence: next = D a D q - α q - β previous, with α = q' D a D q. */
    int steps = 0;
    double beta = sqrt(dot(n, q, q));
    for (; steps < MIN(n, LANCZOS_STEPS) && beta > 1e-7; steps++) {
        double inverse = 1 / beta;
        FOR(i, n) {
            q[i] *= inverse;
            scaled[i] = q[i] * scales[i];
        }
        combine_rows(n, scaled, 1, a, side, 0, side, next);
        double alpha = dot(n, scaled, next);
        diagonal[steps] = alpha;
        FOR(i, n) next[i] = next[i] * scales[i] - alpha * q[i] - beta * previous[i];
        beta = sqrt(dot(n, next, next));
        off[steps] = beta;

        double *oldest = previous;
        previous = q;
        q = next;
        next = oldest;
    }
    off[steps - 1] = 0;
    *least = least_of_tridiagonal(steps, diagonal, off, 1, *least);
    if (least_of_minus)
        *least_of_minus = least_of_tridiagonal(steps, diagonal, off, -1, *least_of_minus);
}
