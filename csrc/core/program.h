/* A sparse mixed-integer program, as arrays that someone else owns. */
#ifndef KR_PROGRAM_H
#define KR_PROGRAM_H

#include <stdint.h>

/* lower <= A x <= upper, with A in compressed rows whose indices are in range. */
typedef struct {
    int32_t count;
    const int32_t *start, *column;
    const double *coefficient, *lower, *upper;
} kr_sparse_rows;

/* Minimise offset + cost . x. */
typedef struct {
    int32_t n_columns;
    double offset;
    const double *cost, *lower, *upper;
    const unsigned char *integer;
    kr_sparse_rows rows;
} kr_program;

#endif
