/* Shares jobs of a few microseconds among threads, which is too short to wake one up.

   Helpers spin. A part goes to whoever claims it first, so the leader never waits for a helper
   that has lost its core before it began. */
#ifndef NGRAMTOOLS_CREW_H
#define NGRAMTOOLS_CREW_H

#include <sched.h>
#include <stdint.h>

#define MOST_PARTS 8

typedef struct {
    uint64_t claimed, finished;
    char rest_of_cache_line[112];
} Part;

typedef struct {
    uint64_t job, dismissed;
    char rest_of_cache_line[112];
    Part parts[MOST_PARTS];
} Crew;

#define crew_read(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define crew_write(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELEASE)

static inline void crew_pause(unsigned *spins) {
    if (++*spins % 4096 == 0) sched_yield();
}

static inline uint64_t crew_post(Crew *crew) {
    crew_write(crew->job, crew->job + 1);
    return crew->job;
}

static inline int crew_claim(Crew *crew, int part, uint64_t job) {
    uint64_t before = job - 1;
    return __atomic_compare_exchange_n(&crew->parts[part].claimed, &before, job, 0,
                                       __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}

static inline void crew_finish(Crew *crew, int part, uint64_t job) {
    crew_write(crew->parts[part].finished, job);
}

static inline void crew_await(Crew *crew, int part, uint64_t job) {
    for (unsigned spins = 0; crew_read(crew->parts[part].finished) != job;) crew_pause(&spins);
}

/* The next job after `last`, or 0 once the crew is dismissed. */
static inline uint64_t crew_next_job(Crew *crew, uint64_t last) {
    for (unsigned spins = 0; !crew_read(crew->dismissed); crew_pause(&spins)) {
        uint64_t job = crew_read(crew->job);
        if (job != last) return job;
    }
    return 0;
}

static inline void crew_dismiss(Crew *crew) { crew_write(crew->dismissed, 1); }

#endif
