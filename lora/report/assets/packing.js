// The inverse of packing.py.
async function unpack(text, Type) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = binary.charCodeAt(n);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

// Gives a function from a site's position to its series.
async function unpackSeries({ steps, missing, ranges, levels }) {
  const limits = await unpack(ranges, Float64Array);
  const all = await unpack(levels, missing > 255 ? Uint16Array : Uint8Array);
  return (site) =>
    Array.from(all.subarray(site * steps, (site + 1) * steps), (level) =>
      level === missing ? NaN : limits[2 * site] + limits[2 * site + 1] * (level / (missing - 1)) ** 2,
    );
}
