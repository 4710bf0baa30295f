/* A team lives for one call, so a process may fork at any time between two. */
#include "team.h"

#include <pthread.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define SPINS 1000 /* some tens of microseconds; then it sleeps, since the awaited thread may lack a core */

struct Team {
    struct __attribute__((aligned(64))) {
        int meetings;
        double shares[2]; /* in turn, so that a quick member overwrites none that is still read */
    } post[MOST_THREADS];
    void (*work)(Member *, void *);
    void *given;
    int count, is_led, sleepers;
    pthread_mutex_t lock;
    pthread_cond_t change;
    void (*call)(Member *, void *); /* what the leader calls for; none ends the team */
    void *call_given;
};

void wait_for(Member *self, const int *number, int least) {
    for (int spins = 0; spins < SPINS; spins++) {
        if (LOAD(*number) >= least) return;
#ifdef __SSE__
        _mm_pause();
#endif
    }
    Team *team = self->team;
    pthread_mutex_lock(&team->lock);
    __atomic_add_fetch(&team->sleepers, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n(number, __ATOMIC_SEQ_CST) < least) pthread_cond_wait(&team->change, &team->lock);
    __atomic_sub_fetch(&team->sleepers, 1, __ATOMIC_SEQ_CST);
    pthread_mutex_unlock(&team->lock);
}

void announce(Member *self, int *number, int value) {
    Team *team = self->team;
    __atomic_store_n(number, value, __ATOMIC_SEQ_CST);
    if (!team || !__atomic_load_n(&team->sleepers, __ATOMIC_SEQ_CST)) return;
    pthread_mutex_lock(&team->lock);
    pthread_cond_broadcast(&team->change);
    pthread_mutex_unlock(&team->lock);
}

double meet(Member *self, double share) {
    if (self->count == 1) return share;
    int meeting = ++self->meetings;
    double sum = 0;
    self->team->post[self->index].shares[meeting % 2] = share;
    announce(self, &self->team->post[self->index].meetings, meeting);
    EACH(k, self->count) {
        wait_for(self, &self->team->post[k].meetings, meeting);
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
    wait_for(&self, &self.team->count, 1);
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
    Team team = {.work = work, .given = given, .is_led = is_led, .lock = PTHREAD_MUTEX_INITIALIZER,
                 .change = PTHREAD_COND_INITIALIZER};
    Member members[MOST_THREADS] = {{.team = &team}};
    pthread_t others[MOST_THREADS];
    int count = 1;
    for (; count < MIN(threads, MOST_THREADS); count++) {
        members[count] = (Member){.index = count, .team = &team};
        if (pthread_create(others + count, NULL, take_part, members + count)) break;
    }
    announce(members, &team.count, count);
    take_part(members);
    while (--count) pthread_join(others[count], NULL);
    pthread_cond_destroy(&team.change), pthread_mutex_destroy(&team.lock);
}

void run_team(int threads, void (*work)(Member *, void *), void *given) { start(threads, work, given, 0); }

void lead_team(int threads, void (*work)(Member *, void *), void *given) { start(threads, work, given, 1); }
