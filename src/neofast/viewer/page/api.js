// Asking the server, whose answers are JSON followed by arrays.

const TOKEN = new URLSearchParams(location.search).get("token");
const ARRAYS = {
  int8: Int8Array, uint8: Uint8Array, int16: Int16Array, int32: Int32Array, uint32: Uint32Array,
  float32: Float32Array, float64: Float64Array,
};

export async function ask(question, details = {}) {
  const request = { method: "POST", headers: { Authorization: `token ${TOKEN}` }, body: JSON.stringify(details) };
  const response = await fetch(`api/${question}`, request).catch(() => {
    throw new Error("The viewer does not answer. Your steps are kept: start it again to go on.");
  });
  if (!response.ok) throw new Error(await response.text());
  const bytes = await response.arrayBuffer();
  const end = 4 + new DataView(bytes).getUint32(0, true);
  const answer = JSON.parse(new TextDecoder().decode(bytes.slice(4, end)));
  const withArrays = (value) => {
    if (value === null || typeof value !== "object") return value;
    if (value.$array) return new ARRAYS[value.$array](bytes, end + value.offset, value.length);
    for (const key of Object.keys(value)) value[key] = withArrays(value[key]);
    return value;
  };
  return withArrays(answer);
}

/** Wrap a job so that calls made while it runs lead to just one more run. The job is told how to see that it is outdated. */
export function latestOnly(job) {
  let running = null;
  let wanted = false;
  const run = async () => {
    try {
      while (wanted) {
        wanted = false;
        await job(() => wanted).catch((error) => {
          if (!wanted) throw error;
        });
      }
    } finally {
      running = null;
    }
  };
  return () => {
    wanted = true;
    return (running ??= run());
  };
}
