#include "core/arena.h"

#include <stdlib.h>

union kr_block {
    struct {
        kr_block *previous, *next;
    };
    max_align_t alignment;
};

static bool may_allocate(size_t count, size_t size)
{
    return count <= (PTRDIFF_MAX - sizeof(kr_block)) / size;
}

void *kr_allocate(kr_arena *arena, size_t count, size_t size)
{
    kr_block *block = may_allocate(count, size) ? calloc(1, sizeof(kr_block) + count * size) : NULL;
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->previous = arena->last;
    if (arena->last)
        arena->last->next = block;
    arena->last = block;
    return block + 1;
}

void *kr_resize(kr_arena *arena, void *data, size_t count, size_t size)
{
    if (!data)
        return kr_allocate(arena, count, size);
    kr_block *old = (kr_block *)data - 1;
    kr_block *block = may_allocate(count, size) ? realloc(old, sizeof(kr_block) + count * size) : NULL;
    if (!block) {
        arena->failed = true;
        return data;
    }
    if (block->previous)
        block->previous->next = block;
    if (block->next)
        block->next->previous = block;
    else
        arena->last = block;
    return block + 1;
}

void kr_release(kr_arena *arena)
{
    while (arena->last) {
        kr_block *previous = arena->last->previous;
        free(arena->last);
        arena->last = previous;
    }
}
