/* How a stock passes through one node under one move. */
#ifndef KR_PASSAGE_H
#define KR_PASSAGE_H

#include "dp/curves.h"
#include "dp/model.h"

typedef struct {
    const kr_curve *gauges[KR_GAUGES]; /* the cost of each gauge's part */
    const double *gain;
    double cost; /* of all else */
    int32_t next, culprit;
} kr_passage;

kr_passage kr_passage_of(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t move);

/* The levels at which the node can be left, if it is entered within a range. */
kr_range kr_leaving_range(const kr_passage *passage, kr_range entering);

/* The least cost from the node on by the entering level, given that below it by the leaving level. */
kr_curve kr_pass_back(kr_work *work, const kr_passage *passage, kr_curve below, kr_range entering);

/* The best values of the gauges, given the first of them. */
void kr_pass_forward(kr_work *work, const kr_passage *passage, kr_curve below, double *gauges);

#endif
