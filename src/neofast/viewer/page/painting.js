// Turns the server's extremes into pixels. This is done by hand, since a million values must be drawn in a frame or two.

const BACKGROUND = [20, 23, 29];
const NEGATIVE = [25, 125, 226];
const POSITIVE = [235, 115, 15];
const TRACE = 0xffb4a69c; // opaque grey, as the bytes of a pixel
const MISSING = 0xff3a2a4a;

/** The colour of every pair of a lowest and a highest value, each from 0 to 127. */
const PALETTE = new Uint32Array(128 * 128).map((_, place) => {
  const [below, above] = [place >> 7, place & 127].map((level) => (level / 127) ** 1.2);
  const [red, green, blue] = BACKGROUND.map((base, n) => Math.min(255, base + below * NEGATIVE[n] + above * POSITIVE[n]));
  return 0xff000000 | (blue << 16) | (green << 8) | red;
});

function paint(canvas, width, height, fill) {
  Object.assign(canvas, { width, height });
  const image = new ImageData(width, height);
  fill(new Uint32Array(image.data.buffer));
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Paint a pixel for each column and row. */
export function paintImage(canvas, { values, exact }) {
  const columns = exact.length;
  const rows = values.length / columns / 2;
  paint(canvas, columns, rows, (pixels) => {
    for (let column = 0; column < columns; column++) {
      for (let row = 0, at = 2 * column * rows; row < rows; row++, at++) {
        const low = values[at];
        const high = values[at + rows];
        pixels[(rows - 1 - row) * columns + column] =
          low === -128 ? MISSING : PALETTE[((low < 0 ? -low : 0) << 7) | (high > 0 ? high : 0)];
      }
    }
  });
}

/** Paint each column of each trace as a bar from its lowest to its highest value, joined to the one before. */
export function paintEnvelopes(canvas, { values, exact, levels }, laneHeight) {
  const columns = exact.length;
  const rows = values.length / columns / 2;
  const height = Math.max(1, Math.round(rows * laneHeight));
  const scale = height / rows / levels;
  paint(canvas, columns, height, (pixels) => {
    for (let row = 0; row < rows; row++) {
      const middle = height * (1 - (row + 0.5) / rows);
      let lowBefore = Infinity;
      let highBefore = -Infinity;
      for (let column = 0, at = row; column < columns; column++, at += 2 * rows) {
        const low = values[at];
        const high = values[at + rows];
        if (low === -32768) {
          [lowBefore, highBefore] = [Infinity, -Infinity];
          continue;
        }
        const isFirst = lowBefore === Infinity;
        const top = Math.max(0, Math.floor(middle - scale * (isFirst ? high : Math.max(high, lowBefore))));
        const bottom = Math.min(height - 1, Math.floor(middle - scale * (isFirst ? low : Math.min(low, highBefore))));
        for (let y = top; y <= bottom; y++) pixels[y * columns + column] = TRACE;
        lowBefore = low;
        highBefore = high;
      }
    }
  });
}

/** Draw single samples as lines, with a dot on each once they are far enough apart. */
export function drawSamples(context, { values, exact, levels }, xOfColumn, yOfRow, laneHeight) {
  const columns = exact.length;
  const rows = values.length / columns / 2;
  const hasDots = xOfColumn(1) - xOfColumn(0) > 9;
  context.strokeStyle = context.fillStyle = "#aab3c0";
  for (let row = 0; row < rows; row++) {
    let isJoined = false;
    context.beginPath();
    for (let column = 0; column < columns; column++) {
      const value = values[2 * column * rows + row];
      const [x, y] = [xOfColumn(column), yOfRow(row) - (value / levels) * laneHeight];
      if (value !== -32768) {
        context[isJoined ? "lineTo" : "moveTo"](x, y);
        if (hasDots) context.fillRect(x - 1.5, y - 1.5, 3, 3);
      }
      isJoined = value !== -32768;
    }
    context.stroke();
  }
}
