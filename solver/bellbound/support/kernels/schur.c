/* The Schur complement y -> A(W A*(y) W): its assembly, its factorisation and the solves with it.
 *
 * The lower triangle is kept in panels of a few rows, each by columns from the first that is not
 * zero, so groups of unknowns that share no block cost nothing (an envelope; George and Liu, 1981).
 * A thread takes a few panels, assembles them, and factorises them while they are in its cache.
 * No sum depends on the number of threads.
 */
#include "interior.h"

#define TAKEN 4   /* panels at a time */
#define GROUP 8   /* earlier panels that are applied together */
#define DEPTH 128 /* columns of each that stay in the nearest cache */
#define RUN 128
#define COLUMNS (VECTOR_BYTES == 64 ? 8 : 4) /* that are updated at once, as the registers allow */
#define LANES ((int)(VECTOR_BYTES / sizeof(Real)))
#define WIDTH (VECTORS * LANES)
#define AT(pointer) ((Vector *)(pointer))

#define Real float
#define Vector Singles
#define VALUES single_values
#define OWN(name) single_##name
#include "panels.h"
#undef Real
#undef Vector
#undef VALUES
#undef OWN

#define Real double
#define Vector Doubles
#define VALUES values
#define OWN(name) double_##name
#include "panels.h"

/* Lay out the panels, for a system whose diagonal is raised by the share `regularisation`. */
EXPORT void begin(Path *p, int single, double regularisation) {
    int64_t width = COLUMN_BYTES / (single ? sizeof(float) : sizeof(double)), columns = 0;
    p->single = single, p->regularisation = regularisation, p->is_diagonal = p->next_panel = p->broken = 0;
    p->panels = ROUND_UP(p->unknowns, width) / width;
    EACH(panel, p->panels) {
        int64_t reach = panel * width, end = reach + width;
        for (int64_t k = reach; k < MIN(end, p->unknowns); k++) reach = MIN(reach, p->reach[k]);
        p->first_column[panel] = reach = reach / width * width;
        p->panel_at[panel] = (columns - reach) * width, columns += end - reach, p->is_done[panel] = 0;
    }
    p->weight = single ? p->dx : p->kept; /* `scale` has left W in `kept` */
    if (single) EACH(k, p->full) ((float *)p->weight)[k] = (float)p->kept[k];
}

/* In place of a factor, take what each unknown's entries add to the diagonal, each with itself. */
EXPORT void keep_diagonal(Path *p) {
    double *diagonal = p->pivots;
    p->is_diagonal = p->single = 1; /* it is as rough as single precision */
    EACH(k, p->unknowns) diagonal[k] = 1e-300;
    for (const Block *b = p->block; b < p->block + p->blocks + p->numbers; b++) {
        const double *w = p->kept + b->full;
        EACH(k, b->touching) for (int e = b->start[k]; e < b->start[k + 1]; e++) {
            int64_t i = b->row[e], j = b->column[e], side = b->side;
            double minor = w[i * side + i] * w[j * side + j] + w[i * side + j] * w[i * side + j];
            diagonal[b->unknown[k]] += b->values[e] * b->values[e] * minor / 2;
        }
    }
}

/* Take W as it is given, packed, in place of the one that `scale` finds. */
EXPORT void weigh(Path *p, const double *packed) { unpack(p, 1, packed, p->kept, 0); }

/* Assemble and factorise the rows up to about `end`. Returns whether a pivot was not positive. */
EXPORT int factorise(Path *p, int end) {
    p->end = end;
    run_team(p->threads, p->single ? single_factorise : double_factorise, p);
    return p->broken;
}

/* `solved` = the inverse of the factorised system times `right`. */
void precondition(Path *p, const double *right, double *solved) {
    if (p->is_diagonal) EACH(k, p->unknowns) solved[k] = right[k] / ((double *)p->pivots)[k];
    else (p->single ? single_solve : double_solve)(p, right, solved);
}

static void solve_as_leader(Member *leader, void *path) {
    Path *p = path;
    p->leader = leader;
    precondition(p, p->residual, p->solved);
}

/* The same in place, with the unknowns in the caller's order. */
EXPORT void solve_system(Path *p, double *vector) {
    EACH(k, p->unknowns) p->residual[k] = vector[p->order[k]];
    lead_team(team_of(p), solve_as_leader, p);
    EACH(k, p->unknowns) vector[p->order[k]] = p->solved[k];
}
