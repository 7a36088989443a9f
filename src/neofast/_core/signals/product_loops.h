/* The loop of products.h at one SIMD level. Eight vectors of sums are held in registers. */
#define NF_WIDTH (NF_PANEL / NF_LANES)
#define NF_HEIGHT (8 / NF_WIDTH)

NF_TARGET static void NF_AT(nf_multiply_panel)(const nf_panel *panel) {
    typedef float vector __attribute__((vector_size(4 * NF_LANES), aligned(4), may_alias));
    for (int64_t top = 0; top < panel->rows; top += NF_HEIGHT) {
        vector sums[8] = {{0}};
        const float *left[NF_HEIGHT], *right = panel->right;
        NF_UNROLLED for (int row = 0; row < NF_HEIGHT; row++)
            left[row] = panel->left + (top + row < panel->rows ? top + row : top) * panel->left_step;
        for (int64_t term = 0; term < panel->terms; term++, right += panel->right_step) {
            int64_t source = panel->sources[term];
            NF_UNROLLED for (int i = 0; i < 8; i++)
                sums[i] += left[i / NF_WIDTH][source] * ((const vector *)right)[i % NF_WIDTH];
        }
        float *out = panel->out + top * panel->out_step;
        if (top + NF_HEIGHT <= panel->rows && panel->columns == NF_PANEL) {
            NF_UNROLLED for (int i = 0; i < 8; i++) {
                vector *to = (vector *)(out + i / NF_WIDTH * panel->out_step) + i % NF_WIDTH;
                if (panel->subtracts) *to -= sums[i];
                else *to = sums[i];
            }
            continue;
        }
        float values[NF_HEIGHT * NF_PANEL];
        NF_UNROLLED for (int i = 0; i < 8; i++) ((vector *)values)[i] = sums[i];
        for (int64_t row = 0; row < NF_HEIGHT && top + row < panel->rows; row++, out += panel->out_step)
            for (int64_t column = 0; column < panel->columns; column++) {
                float sum = values[row * NF_PANEL + column];
                out[column] = panel->subtracts ? out[column] - sum : sum;
            }
    }
}

#undef NF_WIDTH
#undef NF_HEIGHT
