/* A team lives for one call, so a process may fork at any time between two. */
#include "team.h"

#include <pthread.h>
#include <sched.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define SPINS 2000 /* then the core is offered to others, since the awaited thread may lack one */

struct Team {
    struct __attribute__((aligned(64))) {
        int meetings;
        double shares[2]; /* in turn, so that a quick member overwrites none that is still read */
    } post[MOST_THREADS];
    void (*work)(Member *, void *);
    void *given;
    int count, is_led;
    void (*call)(Member *, void *); /* what the leader calls for; none ends the team */
    void *call_given;
};

void wait_for(const int *number, int least) {
    for (int spins = 0; LOAD(*number) < least;) {
        if (spins < SPINS) spins++;
        else sched_yield();
    }
}

double meet(Member *self, double share) {
    if (self->count == 1) return share;
    int meeting = ++self->meetings;
    double sum = 0;
    self->team->post[self->index].shares[meeting % 2] = share;
    STORE(self->team->post[self->index].meetings, meeting);
    EACH(k, self->count) {
        wait_for(&self->team->post[k].meetings, meeting);
        sum += self->team->post[k].shares[meeting % 2];
    }
    return sum;
}

void call_all(Member *leader, void (*work)(Member *, void *), void *given) {
    leader->team->call = work, leader->team->call_given = given;
    meet(leader, 0);
    if (!work) return;
    work(leader, given);
    meet(leader, 0);
}

static void *take_part(void *member) {
    Member self = *(Member *)member;
    wait_for(&self.team->count, 1);
    self.count = self.team->count;
#ifdef __SSE__ /* products of rounding errors underflow in single precision, which is slow */
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    Team *team = self.team;
    if (!team->is_led || !self.index) team->work(&self, team->given);
    else for (meet(&self, 0); team->call; meet(&self, 0)) team->call(&self, team->call_given), meet(&self, 0);
    if (team->is_led && !self.index) call_all(&self, NULL, NULL);
#ifdef __SSE__
    _mm_setcsr(mode);
#endif
    return NULL;
}

static void start(int threads, void (*work)(Member *, void *), void *given, int is_led) {
    Team team = {.work = work, .given = given, .is_led = is_led};
    Member members[MOST_THREADS] = {{.team = &team}};
    pthread_t others[MOST_THREADS];
    int count = 1;
    for (; count < MIN(threads, MOST_THREADS); count++) {
        members[count] = (Member){.index = count, .team = &team};
        if (pthread_create(others + count, NULL, take_part, members + count)) break;
    }
    STORE(team.count, count);
    take_part(members);
    while (--count) pthread_join(others[count], NULL);
}

void run_team(int threads, void (*work)(Member *, void *), void *given) { start(threads, work, given, 0); }

void lead_team(int threads, void (*work)(Member *, void *), void *given) { start(threads, work, given, 1); }
