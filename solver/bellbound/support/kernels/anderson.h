/* Anderson acceleration, as in sdp/linalg/anderson.py. admm.c includes it. */
#define MEMORY 10
#define RUN 64 /* a length is padded with zeros to a multiple of this */

typedef struct {
    int length, count; /* of the changes that it has seen; -1 before the first step */
    double *image, gram[MEMORY][MEMORY], overlaps[MEMORY];
    float *step, *step_changes, *image_changes;
} Anderson;

INLINE float single_dot(int n, const float *a, const float *b) {
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(RUN)
    EACH(k, n) sum += a[k] * b[k];
    return sum;
}

/* The least-squares weights of the changes, by Cholesky's algorithm. Returns whether there are any. */
static int find_weights(const Anderson *a, int used, float *weights) {
    double factor[MEMORY][MEMORY], shares[MEMORY];
    EACH(i, used) {
        EACH(j, i + 1) {
            double left = a->gram[i][j] * (1 + 1e-6 * (i == j));
            EACH(k, j) left -= factor[i][k] * factor[j][k];
            if (i == j && !(left > 0)) return 0;
            factor[i][j] = i == j ? 1 / sqrt(left) : left * factor[j][j];
        }
        shares[i] = a->overlaps[i];
        EACH(k, i) shares[i] -= factor[i][k] * shares[k];
        shares[i] *= factor[i][i];
    }
    for (int i = used - 1; i >= 0; i--) {
        weights[i] = (float)(shares[i] *= factor[i][i]);
        EACH(k, i) shares[k] -= factor[i][k] * shares[i];
    }
    return 1;
}

static void accelerate(Anderson *a, double *restrict point, const double *restrict step) {
    int length = a->length, slot = MAX(a->count, 0) % MEMORY, count = ++a->count, used = MIN(count, MEMORY);
    float *restrict change = a->step_changes + slot * length, *restrict image_change = a->image_changes + slot * length;
    float *restrict last = a->step, weights[MEMORY];
    double *restrict image = a->image;
    EACH(e, length) {
        change[e] = (float)step[e] - last[e], last[e] = (float)step[e];
        image_change[e] = (float)((point[e] += step[e]) - image[e]), image[e] = point[e];
    }
    if (!used) return;
    a->overlaps[slot] = 0;
    EACH(k, used) a->overlaps[k] += a->gram[k][slot] = a->gram[slot][k] = single_dot(length, change, a->step_changes + k * length);
    a->overlaps[slot] = single_dot(length, change, last);
    if (!find_weights(a, used, weights)) a->count = 0;
    else for (int e = 0; e < length; e += RUN) {
        float leap[RUN] = {0};
        EACH(k, used) EACH(t, RUN) leap[t] += weights[k] * a->image_changes[k * length + e + t];
        EACH(t, RUN) point[e + t] -= leap[t];
    }
}
