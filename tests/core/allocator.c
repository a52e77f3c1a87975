/* Stands between the core and the C library in the sanitizer build, through the linker's --wrap. */
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void __real_free(void *block);

static _Atomic long successes_left = -1, blocks;

/* Make the allocation after the next `successes` fail; a negative number disarms. */
void fail_allocation(long successes)
{
    successes_left = successes;
}

long live_blocks(void)
{
    return blocks;
}

static bool may_allocate(void)
{
    long left = successes_left;
    if (left >= 0)
        successes_left = left - 1;
    return left != 0;
}

void *__wrap_calloc(size_t count, size_t size)
{
    void *block = may_allocate() ? __real_calloc(count, size) : NULL;
    blocks += block != NULL;
    return block;
}

void *__wrap_realloc(void *block, size_t size)
{
    return may_allocate() ? __real_realloc(block, size) : NULL;
}

void __wrap_free(void *block)
{
    blocks -= block != NULL;
    __real_free(block);
}
