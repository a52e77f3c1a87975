/* Memory, time and tables for the search over plans. Whatever cannot go on leaves through `exit`. */
#ifndef KR_WORK_H
#define KR_WORK_H

#include <math.h>
#include <setjmp.h>

#include "core/arena.h"
#include "dp/parameters.h"

/* Why the search ended. After the first five it can be asked again. obstacles.py words them. */
typedef enum {
    KR_FINISHED,
    KR_INTERRUPTED,
    KR_OUT_OF_TIME,
    KR_OUT_OF_WORK,
    KR_SUBTREE_TOO_SLOW,
    KR_OUT_OF_MEMORY,
    KR_OVER_MEMORY_CAP,
    KR_ROW_JOINS_BRANCHES, /* the culprit is a row */
    KR_ROW_TANGLES_STOCK,  /* a row */
    KR_TOO_MANY_LINKING,   /* a column, as for all that follow */
    KR_SECOND_STOCK,
    KR_NOT_MONOTONE,
    KR_BLOCK_TOO_LARGE,
    KR_BLOCK_TOO_HARD,
    KR_BLOCK_UNBOUNDED
} kr_halt;

/* Memory that is taken in order. A copy is a mark: assigning it back releases all that was taken since. */
typedef struct {
    struct kr_chunk *chunk;
    size_t used;
} kr_pile;

typedef struct {
    kr_arena arena;
    kr_pile kept, scratch;
    void *spare_slots[32]; /* tables that maps have outgrown, by the logarithm of their size */
    size_t bytes, most_bytes;
    kr_stop stop;
    double deadline;                  /* the user's time limit, and the only use of the clock */
    int64_t spent, next_poll;         /* work, in this call */
    double most_spent, subtree_limit; /* on `spent`: of the call, and of the subtree being searched */
    double pace;                      /* as in kr_allowance */
    kr_halt halt;
    int32_t culprit;
    jmp_buf exit;
} kr_work;

_Noreturn void kr_give_up(kr_work *work, kr_halt halt, int32_t culprit);

double kr_now(void);
/* Give up if a limit is reached or the stop flag is set. */
void kr_poll(kr_work *work);

/* Count some work. Call it only where all that is remembered is complete. */
static inline void kr_spend(kr_work *work, int64_t effort)
{
    work->spent += effort;
    if (work->spent > work->next_poll)
        kr_poll(work);
}

void *kr_take(kr_work *work, kr_pile *pile, size_t count, size_t size);
void *kr_take_zeroed(kr_work *work, kr_pile *pile, size_t count, size_t size);
#define KR_KEEP(work, type, count)                                                                           \
    ((type *)kr_take_zeroed(work, &(work)->kept, (size_t)(count), sizeof(type)))
#define KR_ZEROS(work, type, count)                                                                          \
    ((type *)kr_take_zeroed(work, &(work)->scratch, (size_t)(count), sizeof(type)))
#define KR_SCRATCH(work, type, count) ((type *)kr_take(work, &(work)->scratch, (size_t)(count), sizeof(type)))

/* Give back the end of what was taken last. */
void kr_shorten(kr_pile *pile, const void *end);

/* `data`, which is NULL or came from here, moved if need be so that it holds `count` items. */
void *kr_reserve(kr_work *work, void *data, size_t *capacity, size_t count, size_t size);

/* A hash table from pairs of integers that are not negative. Start from {0}. */
typedef union {
    double number;
    void *pointer;
} kr_value;

typedef struct {
    int32_t key, tag; /* the key plus 1, so that 0 is an empty slot */
    kr_value value;
} kr_slot;

typedef struct {
    kr_slot *slots;
    int32_t bits, count;
} kr_map;

static inline uint32_t kr_first_slot(const kr_map *map, int32_t key, int32_t tag)
{
    /* Keys that are asked for together are often neighbours, so four of them share a cache line. */
    uint32_t mixed = ((uint32_t)key >> 2) * 0x9E3779B1U + (uint32_t)tag * 0x7F4A7C15U;
    return (mixed >> (32 - map->bits)) ^ ((uint32_t)key & 3);
}

/* NULL if absent. The pointer lasts until the next kr_put. */
static inline const kr_value *kr_get(const kr_map *map, int32_t key, int32_t tag)
{
    if (!map->slots)
        return NULL;
    uint32_t mask = (1U << map->bits) - 1;
    for (uint32_t i = kr_first_slot(map, key, tag); map->slots[i].key; i = (i + 1) & mask)
        if (map->slots[i].key == key + 1 && map->slots[i].tag == tag)
            return &map->slots[i].value;
    return NULL;
}

/* The pair must be absent. */
void kr_put(kr_work *work, kr_map *map, int32_t key, int32_t tag, kr_value value);

/* Numbers vectors from 0, alike if they agree but for KR_IGNORED_BITS. Start from {0}. */
typedef struct {
    const double *values;
    int32_t length;
    uint32_t hash;
} kr_vector;

typedef struct {
    kr_vector *vectors;
    int32_t *slots;
    size_t count, capacity, n_slots;
} kr_catalogue;

int32_t kr_number(kr_work *work, kr_catalogue *catalogue, const double *values, int32_t length);

/* Unlike fmin and fmax, these compile to one instruction. */
static inline double kr_lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double kr_greater(double a, double b)
{
    return a > b ? a : b;
}

/* The rounding error of a sum whose terms have this size. Give it the terms, never a result in which they may
 * have cancelled. */
static inline double kr_relative_tolerance(double size)
{
    return kr_greater(kr_lesser(KR_USUAL_SHARE * fabs(size), KR_USUAL_TOLERANCE),
                      KR_LEAST_SHARE * fabs(size));
}

/* How far a row whose terms have this size may be missed. It covers what kr_number ignores. */
static inline double kr_tolerance(double size)
{
    return KR_LEAST_TOLERANCE + kr_relative_tolerance(size);
}

#endif
