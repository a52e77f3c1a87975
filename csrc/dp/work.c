#define _POSIX_C_SOURCE 200809L // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

#include "dp/work.h"

#include <string.h>
#include <time.h>

#include "core/tree.h"

enum { SMALLEST_CHUNK = 1 << 14, LARGEST_CHUNK = 1 << 22, ALIGNMENT = 8 };

typedef struct kr_chunk {
    struct kr_chunk *next;
    size_t size;
} kr_chunk;

void kr_give_up(kr_work *work, kr_halt halt, int32_t culprit)
{
    work->halt = halt;
    work->culprit = culprit;
    longjmp(work->exit, 1);
}

double kr_now(void)
{
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void kr_poll(kr_work *work)
{
    work->next_poll = work->spent + KR_WORK_BETWEEN_POLLS;
    if (*work->stop)
        kr_give_up(work, KR_INTERRUPTED, -1);
    if ((double)work->spent >= work->most_spent)
        kr_give_up(work, KR_OUT_OF_WORK, -1);
    if ((double)work->spent >= work->subtree_limit)
        kr_give_up(work, KR_SUBTREE_TOO_SLOW, -1);
    if (kr_now() > work->deadline)
        kr_give_up(work, KR_OUT_OF_TIME, -1);
}

static void *resized(kr_work *work, void *data, size_t before, size_t after)
{
    if (after - before > work->most_bytes - work->bytes)
        kr_give_up(work, KR_OVER_MEMORY_CAP, -1);
    void *block = kr_resize(&work->arena, data, after, 1);
    if (work->arena.failed)
        kr_give_up(work, KR_OUT_OF_MEMORY, -1);
    work->bytes += after - before;
    return block;
}

/* Released chunks stay in the list, and are used again. */
static void next_chunk(kr_work *work, kr_pile *pile, size_t bytes)
{
    kr_chunk *last = pile->chunk, *next = last ? last->next : NULL;
    while (next && next->size < bytes)
        next = next->next;
    if (!next) {
        size_t size = last ? 2 * last->size : SMALLEST_CHUNK;
        size = size > LARGEST_CHUNK ? LARGEST_CHUNK : size;
        size = size < bytes ? bytes : size;
        next = resized(work, NULL, 0, sizeof(kr_chunk) + size);
        *next = (kr_chunk){last ? last->next : NULL, size};
        if (last)
            last->next = next;
    }
    *pile = (kr_pile){next, 0};
}

void *kr_take(kr_work *work, kr_pile *pile, size_t count, size_t size)
{
    if (count > work->most_bytes / ALIGNMENT * ALIGNMENT)
        kr_give_up(work, KR_OVER_MEMORY_CAP, -1);
    size_t bytes = (count * size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    if (!pile->chunk || bytes > pile->chunk->size - pile->used)
        next_chunk(work, pile, bytes);
    pile->used += bytes;
    return (char *)(pile->chunk + 1) + (pile->used - bytes);
}

void *kr_take_zeroed(kr_work *work, kr_pile *pile, size_t count, size_t size)
{
    return memset(kr_take(work, pile, count, size), 0, count * size);
}

void kr_shorten(kr_pile *pile, const void *end)
{
    pile->used = (size_t)((const char *)end - (const char *)(pile->chunk + 1));
}

void *kr_reserve(kr_work *work, void *data, size_t *capacity, size_t count, size_t size)
{
    if (data && count <= *capacity)
        return data;
    data = resized(work, data, *capacity * size, (2 * count + 16) * size);
    *capacity = 2 * count + 16;
    return data;
}

static void place(kr_map *map, kr_slot slot)
{
    uint32_t i = kr_first_slot(map, slot.key - 1, slot.tag);
    while (map->slots[i].key)
        i = (i + 1) & ((1U << map->bits) - 1);
    map->slots[i] = slot;
    map->count++;
}

static void enlarge(kr_work *work, kr_map *map)
{
    kr_map old = *map;
    int32_t bits = old.slots ? old.bits + 1 : 2;
    if (bits > 30)
        kr_give_up(work, KR_OVER_MEMORY_CAP, -1);
    kr_slot *slots = work->spare_slots[bits];
    if (slots) {
        work->spare_slots[bits] = slots->value.pointer;
        memset(slots, 0, sizeof(kr_slot) << bits);
    } else {
        slots = KR_KEEP(work, kr_slot, (size_t)1 << bits);
    }
    *map = (kr_map){slots, bits, 0};
    if (!old.slots)
        return;
    for (size_t i = 0; i < (size_t)1 << old.bits; i++)
        if (old.slots[i].key)
            place(map, old.slots[i]);
    old.slots->value.pointer = work->spare_slots[old.bits];
    work->spare_slots[old.bits] = old.slots;
}

void kr_put(kr_work *work, kr_map *map, int32_t key, int32_t tag, kr_value value)
{
    if (!map->slots || map->count >= 3 << (map->bits - 2))
        enlarge(work, map);
    place(map, (kr_slot){key + 1, tag, value});
}

static uint64_t leading_bits(double value)
{
    uint64_t bits = 0;
    value += 0.0; /* no negative zero */
    memcpy(&bits, &value, sizeof bits);
    int32_t excess = (int32_t)(bits >> 52 & 0x7FF) - 1023 - KR_LARGE_EXPONENT;
    int32_t ignored = kr_max(KR_IGNORED_BITS - kr_max(excess, 0), KR_LEAST_IGNORED_BITS);
    return (bits + (1U << (ignored - 1))) >> ignored << (ignored - KR_LEAST_IGNORED_BITS);
}

static bool holds(const kr_vector *vector, const double *values, int32_t length, uint32_t hash)
{
    if (vector->hash != hash || vector->length != length)
        return false;
    for (int32_t i = 0; i < length; i++)
        if (leading_bits(vector->values[i]) != leading_bits(values[i]))
            return false;
    return true;
}

static void spread(kr_work *work, kr_catalogue *catalogue)
{
    size_t count = catalogue->n_slots ? 4 * catalogue->n_slots : 64;
    catalogue->slots = KR_KEEP(work, int32_t, count);
    catalogue->n_slots = count;
    for (size_t number = 0; number < catalogue->count; number++) {
        size_t i = catalogue->vectors[number].hash & (count - 1);
        while (catalogue->slots[i])
            i = (i + 1) & (count - 1);
        catalogue->slots[i] = (int32_t)number + 1;
    }
}

int32_t kr_number(kr_work *work, kr_catalogue *catalogue, const double *values, int32_t length)
{
    uint64_t mixed = (uint64_t)length;
    for (int32_t i = 0; i < length; i++)
        mixed = ((mixed << 23 | mixed >> 41) ^ leading_bits(values[i])) * 0x9E3779B97F4A7C15ULL;
    uint32_t hash = (uint32_t)((mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL >> 32);
    if (2 * catalogue->count >= catalogue->n_slots)
        spread(work, catalogue);
    size_t mask = catalogue->n_slots - 1, i = hash & mask;
    for (; catalogue->slots[i]; i = (i + 1) & mask)
        if (holds(&catalogue->vectors[catalogue->slots[i] - 1], values, length, hash))
            return catalogue->slots[i] - 1;
    catalogue->vectors =
        kr_reserve(work, catalogue->vectors, &catalogue->capacity, catalogue->count + 1, sizeof(kr_vector));
    double *copy = KR_KEEP(work, double, length);
    for (int32_t j = 0; j < length; j++)
        copy[j] = values[j];
    catalogue->vectors[catalogue->count++] = (kr_vector){copy, length, hash};
    catalogue->slots[i] = (int32_t)catalogue->count;
    return (int32_t)catalogue->count - 1;
}
