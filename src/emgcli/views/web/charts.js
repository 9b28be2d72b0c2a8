// Drawing on canvases. A view is the rows in sight with their time span; a row is a time and two values per column.
"use strict";

const HUES = [215, 22, 150, 330, 265, 185, 45, 0];
const theme = {};

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  for (const name of ["text", "soft", "line", "bad", "lightness"]) theme[name] = style.getPropertyValue(`--${name}`);
}

const colour = (index, alpha = 1) => `hsl(${HUES[index % HUES.length]} 68% ${theme.lightness} / ${alpha})`;
const brief = (number, digits = 3) => {
  digits = Math.min(digits, 15);
  const size = Math.abs(number);
  return size >= 1e7 || (size && size < 1e-4) ? number.toExponential(digits - 2) : String(+number.toPrecision(digits));
};

// The next of 1, 2, 5, 10, ...
function roundUp(number) {
  if (!(number > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(number));
  return power * [1, 2, 5, 10].find((step) => step * power >= number * 0.999);
}

// A cleared canvas to draw on in CSS pixels, and where a time of the view lies on it.
function surface(canvas, view) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", textAlign: "left", lineWidth: 1 });
  // Whole pixels of scrolling keep each sample in its column, so that the trace does not shimmer.
  const x = (time) => (time * width) / view.span - Math.ceil((view.start * width) / view.span);
  return { pen, width, height, x };
}

// Marks are [time, value] at each change. This gives [start, end, value] of those in sight that have a value.
function spans(marks, view) {
  return marks
    .map(([time, value], index) => [Math.max(time, view.start), marks[index + 1]?.[0] ?? view.seconds, value])
    .filter(([start, end, value]) => value && end > start);
}

// A lane's canvas, with the segments, events and gaps that run through all lanes.
function background(canvas, view) {
  const drawn = surface(canvas, view);
  const { pen, height, x } = drawn;
  pen.fillStyle = colour(2, 0.12);
  for (const [start, end] of spans(view.segments, view)) pen.fillRect(x(start), 0, x(end) - x(start), height);
  pen.fillStyle = theme.soft;
  for (const [time] of view.events) pen.fillRect(Math.round(x(time)), 0, 1, height);
  pen.fillStyle = theme.bad;
  for (const time of view.gaps) pen.fillRect(Math.round(x(time)), 0, 2, height);
  return drawn;
}

// Each column of pixels is filled from its lowest value to its highest, so no peak is lost.
function drawBand({ pen, x }, rows, lowAt, highAt, y, style) {
  pen.fillStyle = style;
  let column = NaN, low, high, before;
  const fill = () => pen.fillRect(column, y(high) - 0.5, 1, y(low) - y(high) + 1);
  for (const row of rows) {
    const next = Math.floor(x(row[0]));
    if (next !== column) {
      if (before) fill();
      // Reach to the row before, so that the trace has no holes.
      [column, low, high] = [next, (before ?? row)[highAt], (before ?? row)[lowAt]];
    }
    low = Math.min(low, row[lowAt]);
    high = Math.max(high, row[highAt]);
    before = row;
  }
  if (before) fill();
}

function drawLine(pen, points, style, width, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

// The lowest, highest and mean value at these two places of the rows.
function extent(rows, first, second) {
  let low = Infinity, high = -Infinity, sum = 0;
  for (const row of rows) {
    const one = row[first], other = Number.isNaN(row[second]) ? one : row[second];
    low = Math.min(low, one, other);
    high = Math.max(high, one, other);
    sum += one + other;
  }
  return rows.length ? { low, high, mean: sum / rows.length / 2 } : { low: 0, high: 0, mean: 0 };
}

// Of the rows' middles, from at most 500 of them.
function median(rows, first, second) {
  const stride = Math.ceil(rows.length / 500);
  const middles = rows.filter((_, at) => at % stride === 0).map((row) => (row[first] + row[second]) / 2);
  return middles.sort((one, other) => one - other)[middles.length >> 1] ?? 0;
}

function drawTrace(canvas, view, column, bottom, top) {
  const place = canvas.getBoundingClientRect();
  if (place.bottom < 0 || place.top > innerHeight) return;
  const drawn = background(canvas, view);
  const { pen, width, height, x } = drawn;
  const y = (value) => height - 2 - ((value - bottom) / (top - bottom)) * (height - 4);
  const [first, second] = [1 + column, 1 + column + view.columns.length];
  const points = (...places) => view.rows.flatMap((row) => places.map((at) => [x(row[0]), y(row[at])]));
  if (view.kind === "regression") drawLine(pen, points(second), theme.soft, 1.5, [5, 4]);
  if (view.kind !== "signal") drawLine(pen, points(first), colour(column), 2);
  else if (view.fs > 500 ? view.span * 250 >= width : view.span * view.fs >= width) {
    drawBand(drawn, view.rows, first, second, y, colour(column));
  } else drawLine(pen, points(first, second), colour(column), 1);
  if (height < 120) return;
  pen.fillStyle = theme.soft;
  // On a large offset, the two differ only in their later digits.
  const digits = 3 + Math.max(Math.floor(Math.log10(Math.abs(top) / (top - bottom))), 0);
  pen.fillText(brief(top, digits), 4, 10);
  pen.fillText(brief(bottom, digits), 4, height - 10);
}

// A bar for each row, as high as `share(row)`, from 0 to 1.
function drawBars(canvas, view, share, style, narrowest = 1) {
  const { pen, height, x } = background(canvas, view);
  pen.fillStyle = style;
  view.rows.forEach((row, index) => {
    const left = Math.round(x(row[0])), tall = Math.min(share(row), 1) * (height - 8);
    const wide = Math.max(Math.round(x(view.rows[index + 1]?.[0] ?? row[0])) - left, narrowest);
    if (tall) pen.fillRect(left, height - tall, wide, tall);
  });
}

function drawMarks(canvas, view, colourOf) {
  const { pen, height, x } = surface(canvas, view);
  for (const [start, end, label] of spans(view.labels, view)) {
    const wide = x(end) - x(start);
    pen.fillStyle = colourOf(label, 0.22);
    pen.fillRect(x(start), 0, wide - 1, 22);
    pen.fillStyle = theme.text;
    if (pen.measureText(label).width < wide - 10) pen.fillText(label, x(start) + 6, 12);
  }
  const segments = spans(view.segments, view).map(([start, , number]) => [start, `segment ${number}`]);
  let free = 0;
  pen.fillStyle = theme.soft;
  for (const [time, name] of [...view.events, ...(view.events.length ? [] : segments)]) {
    if (x(time) < free - 1) continue;
    pen.fillText(name, x(time) + 2, height - 8);
    free = x(time) + pen.measureText(name).width + 8;
  }
}

function drawAxis(canvas, view) {
  const { pen, width, x } = surface(canvas, view);
  const step = roundUp((view.span * 56) / width);
  pen.textAlign = "center";
  pen.fillStyle = theme.soft;
  for (let tick = Math.ceil(view.start / step); tick * step <= view.start + view.span; tick++) {
    const at = Math.round(x(tick * step));
    pen.fillRect(at, 0, 1, 5);
    const text = `${+(tick * step).toFixed(2)} s`, half = pen.measureText(text).width / 2;
    if (at > half && at < width - half) pen.fillText(text, at, 16);
  }
}

// `decibels` holds one channel after another, each from 0 Hz to half the sampling rate.
function drawSpectrum(canvas, decibels, channels, fs) {
  const { pen, width, height } = surface(canvas);
  if (!decibels) return;
  const count = decibels.length / channels, floor = height - 20;
  const top = Math.ceil(decibels.reduce((one, other) => Math.max(one, other)) / 10) * 10;
  const left = 8 + Math.max(...[top, top - 60].map((level) => pen.measureText(level).width));
  const x = (share) => left + share * (width - left), y = (level) => 6 + Math.min((top - level) / 60, 1) * (floor - 6);
  for (let level = top; level >= top - 60; level -= 20) {
    drawLine(pen, [[left, y(level)], [width, y(level)]], theme.line, 1);
    Object.assign(pen, { fillStyle: theme.soft, textAlign: "right" }).fillText(level, left - 6, y(level));
  }
  pen.fillText("Hz", width, height - 8);
  pen.textAlign = "center";
  const step = roundUp(fs / 12);
  for (let hz = 0; x((2 * hz) / fs) < width - 36; hz += step) pen.fillText(brief(hz), x((2 * hz) / fs), height - 8);
  const stride = Math.ceil(count / width);
  for (let channel = 0; channel < channels; channel++) {
    const levels = decibels.subarray(channel * count, (channel + 1) * count), points = [];
    for (let at = 0; at < count; at += stride) {
      points.push([x(at / (count - 1)), y(Math.max(...levels.subarray(at, at + stride)))]);
    }
    drawLine(pen, points, colour(channel, 0.7), 1);
  }
}
