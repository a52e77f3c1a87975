/* How a stock passes through one node under one move. */
#ifndef KR_TRANSITION_H
#define KR_TRANSITION_H

#include "dp/curves.h"
#include "dp/model.h"

typedef struct {
    const kr_curve *stock_variables[KR_STOCK_VARIABLES]; /* the cost of each stock variable's block */
    const double *gain;
    double cost; /* of all else */
    int32_t next, culprit;
} kr_transition;

kr_transition kr_transition_of(kr_model *model, kr_unit *unit, const kr_moves *moves, int32_t move);

/* The levels at which the node can be left, if it is entered within a range. */
kr_range kr_leaving_range(const kr_transition *transition, kr_range entering);

/* The least cost from the node on by the entering level, given that below it by the leaving level. */
kr_curve kr_pass_back(kr_work *work, const kr_transition *transition, kr_curve below, kr_range entering);

/* The best values of the stock variables, given the first of them. */
void kr_pass_forward(kr_work *work, const kr_transition *transition, kr_curve below, double *values);

#endif
