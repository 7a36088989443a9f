/* Matrix products, in panels of NF_PANEL columns. Sums run in a fixed order, so all SIMD levels give the same bits,
 * which a BLAS does not promise. */
#ifndef NEOFAST_PRODUCTS_H
#define NEOFAST_PRODUCTS_H

#include <stdint.h>
#include <string.h>

#define NF_PANEL 16
#define NF_PANEL_ROWS 8

/* out[row, column] = the sum over k of left[row * left_step + sources[k]] * right[k * right_step + column], for up
 * to NF_PANEL_ROWS rows and NF_PANEL columns. All NF_PANEL columns of `right` are read. */
typedef struct {
    const float *left, *right;
    const int32_t *sources;
    float *out;
    int64_t left_step, right_step, out_step, terms, rows, columns;
    int subtracts; /* from `out` */
} nf_panel;

#define NF_LOOPS "signals/product_loops.h"
#include "signals/each_level.h"

static inline void nf_multiply_panel(int level, const nf_panel *panel) { NF_CHOOSE(nf_multiply_panel, level)(panel); }

#endif
