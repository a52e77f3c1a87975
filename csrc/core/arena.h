/* Memory for one call. Blocks are never freed singly: whoever made the arena releases it. */
#ifndef KR_ARENA_H
#define KR_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Why a call failed. The outcome of a solve, such as "infeasible", is not an error. */
typedef enum {
    KR_OK,
    KR_NO_MEMORY,
    KR_TOO_LARGE,
    KR_STOPPED,
    KR_NOT_A_TREE,
    KR_SOLVER_FAILED,
    KR_CALLBACK_FAILED
} kr_error;

/* A byte that another thread sets to end a long call. */
typedef const volatile unsigned char *kr_stop;

typedef union kr_block kr_block;

/* Start from {0}. `failed` stays set, so a run of allocations needs one check. */
typedef struct {
    kr_block *last;
    bool failed;
} kr_arena;

/* Zeroed memory, or NULL. */
void *kr_allocate(kr_arena *arena, size_t count, size_t size);
#define KR_NEW(arena, type, count) ((type *)kr_allocate((arena), (size_t)(count), sizeof(type)))

/* Like realloc, for a block of this arena or NULL. On failure the old block is returned unchanged. */
void *kr_resize(kr_arena *arena, void *data, size_t count, size_t size);

void kr_release(kr_arena *arena);

#endif
