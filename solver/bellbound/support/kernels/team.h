/* Threads that run one function side by side, and meet where one needs another's result. */
#ifndef TEAM_H
#define TEAM_H
#include "kernels.h"

#define MOST_THREADS 64
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)

typedef struct Team Team;
typedef struct {
    int index, count, meetings;
    Team *team;
} Member;

/* Run `work` on up to `threads` threads, the caller's among them, until all have returned. */
void run_team(int threads, void (*work)(Member *, void *), void *given);
/* Wait until a number that another thread raises is at least `least`. */
void wait_for(Member *self, const int *number, int least);
/* Raise such a number, and wake those who wait. */
void announce(Member *self, int *number, int value);
/* Wait for all members. Each gets the sum of their shares. */
double meet(Member *self, double share);

/* Run `work` on the caller's thread, while the others stand by to help whenever it uses `call_all`. */
void lead_team(int threads, void (*work)(Member *, void *), void *given);
/* Have every member of a led team run `work`. */
void call_all(Member *leader, void (*work)(Member *, void *), void *given);
#endif
