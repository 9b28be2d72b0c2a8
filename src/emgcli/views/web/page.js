// Asks `emg monitor --web` for frames, and shows them. Text from the stream is only ever set as text.
"use strict";

// A trace that needs less than this share of its lane looks flat.
const WEAK_SHARE = 1 / 12;
const FRAME_MS = 40, CHECK_MS = 1000, RETRY_MS = 300, PATIENCE_MS = 3000, KEPT_SECONDS = 30, KEPT_ROWS = 15000;
// For each finding of `emg info`: how serious it is, its name, and what to do.
const FINDINGS = {
  dead: ["bad", "No signal", "Check the electrode and its cable."],
  clipped: ["bad", "Clipped", "Lower the gain, or check that the electrode is not loose."],
  hum: ["warn", "Mains hum", "Press the electrodes on, check the reference electrode, and move away from power cables."],
  held: ["warn", "Repeated samples", "The sensor is read faster than it measures. Check the sampling rate."],
  ecg: ["warn", "Heartbeat", "Move the electrode away from the heart, or add: emg filter --hp 30, or later --ecg"],
  offset: ["soft", "Offset", "This is normal for many boards. To remove it from raw EMG, add: emg filter --hp 20"],
  envelope: ["soft", "Envelope", "This is no fault, but do not use a high-pass filter on it."],
};

const $ = (id) => document.getElementById(id);
// The latest frame; the one that is drawn, which is older during a pause; and the rows up to that one.
let latest = null, shown = null, rows = [], next = 0;
let check = null, paused = false, connected = true, reach = 1, cueKey = "", labelColours = [];
// The channels that were found to be envelopes. At rest that cannot be seen, so it is remembered.
const envelopes = new Set();

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const ask = async (path) => (await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const momentOf = (frame) => `${frame?.seconds} ${frame?.status}`;
const isClassifier = (frame) => frame.kind === "predictions" || frame.kind === "events";

function numbers(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Float64Array(bytes.buffer);
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// An element with no text is hidden.
function say(target, text, className) {
  if (target.textContent !== (text || "")) target.textContent = text || "";
  target.hidden = !text;
  if (className !== undefined) target.className = className;
}

const isRest = (label) => shown?.rest.includes(label);

function labelColour(label, alpha) {
  if (isRest(label) || !label) return `rgb(128 138 154 / ${alpha * 0.7})`;
  if (!labelColours.includes(label)) labelColours.push(label);
  return colour(labelColours.indexOf(label), alpha);
}

async function followFrames() {
  for (;;) {
    const began = performance.now();
    const frame = await ask(`frame?since=${paused ? Number.MAX_SAFE_INTEGER : next}`).catch(() => undefined);
    connected = frame !== undefined;
    if (connected) take(frame);
    showStatus();
    if (frame?.behind && !paused) continue;
    await sleep(frame && frame.status !== "ended" ? began + FRAME_MS - performance.now() : RETRY_MS);
  }
}

function take(frame) {
  const isNew = frame?.run !== latest?.run;
  latest = frame;
  if (isNew) {
    [shown, check, rows, next, labelColours] = [null, null, [], 0, []];
    envelopes.clear();
    say($("reach"), "");
    if ($("scale").value === "fixed") $("scale").value = "same";
    setPaused(false);
    showCheck();
  }
  // A command that failed at its start has only its error.
  if (!frame?.columns) return;
  if ("check" in frame && check?.at !== momentOf(frame)) takeCheck(frame.check, momentOf(frame));
  if (paused) return;
  const values = numbers(frame.rows), width = 1 + 2 * frame.columns.length;
  // It may have been asked for in the run before, or during a pause. Then ask again.
  const first = frame.next - values.length / width;
  if (first > next && !values.length) return;
  if (isNew && first > 0) return void (frame.behind = true);
  for (let at = 0; at < values.length; at += width) rows.push(values.subarray(at, at + width));
  const recent = rows.findIndex((row) => row[0] >= frame.seconds - KEPT_SECONDS);
  rows.splice(0, Math.max(recent, rows.length - KEPT_ROWS));
  next = frame.next;
  if (frame.behind) return;
  const changed = frame.seconds !== shown?.seconds || frame.status !== shown.status;
  shown = frame;
  if (changed) requestDraw();
}

function takeCheck(answer, at) {
  check = answer ? { ...answer, at, spectrum: numbers(answer.spectrum) } : { at };
  check.problems?.forEach((found, column) => {
    if (found.envelope) envelopes.add(column);
    if (envelopes.has(column)) delete found.offset;
  });
  showCheck();
  requestDraw();
}

async function followChecks() {
  for (;;) {
    const began = performance.now(), at = momentOf(latest);
    // The last check comes with the last frame.
    const isWanted = () => !paused && latest?.kind === "signal" && latest.status !== "ended";
    if (connected && isWanted() && check?.at !== at) {
      const answer = await ask("check").catch(() => null);
      if (answer && answer.run === latest?.run && isWanted()) takeCheck(answer, at);
    }
    // Many fast channels take long to check, and are checked less often.
    await sleep(check ? Math.max(CHECK_MS, 4 * (performance.now() - began)) : RETRY_MS);
  }
}

function status() {
  const again = "This page continues with your next command.";
  if (latest?.error) return ["Failed", "bad", `${latest.error}. See the terminal.`];
  // To run a guided recording again would overwrite its file.
  const { done, count, complete } = latest?.progress ?? {}, hasEnded = latest?.status === "ended";
  const cues = count && `${done} of ${counted(count, "cue")}`;
  if (complete && (hasEnded || !connected)) return ["Done", "good", `Done, ${cues}. You can relax.`];
  const during = done === count ? ", before the end of the other movement" : "";
  if (cues && hasEnded) return ["Stopped", "warn", `Stopped early, after ${cues}${during}.`];
  if (cues && !connected) return ["Not connected", "bad", `emg monitor stopped answering after ${cues}. See the terminal.`];
  if (hasEnded) return ["Ended", "soft", `The stream has ended. ${again}`];
  if (!connected) return ["Not connected", "bad", `emg monitor has stopped, or does not answer. ${again}`];
  if (!latest) return ["Waiting", "soft", "Waiting for the first data."];
  if (latest.status === "stalled") {
    const perSegment = latest.kind !== "signal" && latest.segments.length;
    const advice = perSegment ? "Waiting for a segment." : "Check the device and the terminal.";
    return ["No data", "warn", `No new data for ${Math.floor(latest.quiet)} s. ${advice}`];
  }
  return paused ? ["Paused", "warn", "", true] : ["Live", "good", "", true];
}

function showStatus() {
  const [word, tone, notice, flowing] = status();
  say($("status"), word, `chip ${tone}`);
  say($("notice"), notice, tone);
  document.body.classList.toggle("stale", !flowing);
  showCue(flowing && latest.cue);
  $("notice").classList.toggle("large", word === "Done");
  $("controls").hidden = $("main").hidden = !latest?.columns;
  $("decision").hidden = !(shown && isClassifier(shown));
  const { name, kind, columns, hidden, fs, seconds, labels, gap_count: gaps } = latest ?? {};
  const channels = kind === "signal" ? [counted(columns.length + hidden, "channel"), `${+fs.toFixed(2)} Hz`] : [];
  const facts = columns ? [...channels, hidden && `the first ${columns.length} are shown`, `${seconds.toFixed(1)} s`] : [];
  const label = labels?.at(-1)?.[1];
  say($("name"), name || "emg monitor");
  say($("facts"), facts.filter(Boolean).join(" · "));
  say($("label"), label && !latest.cue && `label: ${label}`);
  say($("gaps"), gaps && counted(gaps, "gap"));
  $("checks").hidden = $("scaling").hidden = kind !== "signal";
}

function showCue(cue) {
  $("cue").hidden = !cue;
  if (!cue) return;
  const spoken = (label) => (label === "other_movement" ? "other movement" : label);
  $("cue").classList.toggle("active", cue.active);
  say($("cue-label"), spoken(cue.label));
  $("cue-label").style.setProperty("--letters", cue.label.length);
  const planned = "left" in cue, left = `${Math.ceil(cue.left)} s`, all = Math.ceil(cue.left_in_all);
  const upcoming = cue.upcoming && `next: ${spoken(cue.upcoming)}`;
  const detail = upcoming && !cue.active ? `${upcoming}, in ${left}` : `${cue.how || "almost done"} · ${left}`;
  say($("cue-detail"), planned && detail);
  // It keeps its place between cues, so that the page does not jump.
  say($("cue-next"), planned && (cue.active ? `then rest · ${upcoming || "this is the last cue"}` : "\u00a0"));
  const clock = `${Math.floor(all / 60)}:${String(all % 60).padStart(2, "0")}`;
  say($("cue-count"), planned && `cue ${Math.min(cue.number + !cue.active, cue.count)} of ${cue.count} · ${clock} left`);
  $("cue-left").hidden = !planned;
  if (!planned) return;
  const key = [latest.run, cue.number, cue.label].join();
  if (key !== cueKey) [cueKey, $("cue-left").max] = [key, cue.left];
  $("cue-left").value = cue.left;
}

function showCheck() {
  const notes = Object.entries(FINDINGS).flatMap(([key, [tone, title, advice]]) => {
    const found = (check?.problems ?? []).flatMap((each, at) => (key in each ? [[latest.columns[at], each[key]]] : []));
    if (!found.length) return [];
    const names = found.length > 2 && found.length === check.problems.length ? ["all channels"] : found.map(([name]) => name);
    const measured = element("span", "soft", found.length > 1 ? found[0].join(": ") : found[0][1]);
    return [element("p", "", element("b", tone, `${title}: ${names.join(", ")}`), measured, advice)];
  });
  const sought = element("span", "soft", "No channel is flat or clipped, and none has strong mains hum.");
  const unknown = latest?.status === "ended" ? "The signal was too short to check." : "Measuring…";
  const sound = check?.problems ? [element("b", "good", "No faults found"), sought] : [element("p", "soft", unknown)];
  // Left alone while it says the same, so that its text can be selected.
  const fresh = element("div", "", ...(notes.length ? notes : sound));
  if (fresh.textContent !== $("findings").textContent) $("findings").replaceChildren(fresh);
  say($("checked"), check?.problems && `last ${+check.seconds.toFixed(1)} s`);
}

// One lane for each name. `fill(canvas, index)` draws it, and gives its note, the note's tone, and a value.
function showLanes(names, fill) {
  const lanes = $("lanes").children;
  while (lanes.length > names.length) lanes[names.length].remove();
  while (lanes.length < names.length) {
    const caption = element("div", "", element("b", ""), element("output", ""), element("small", ""));
    $("lanes").append(element("div", "lane", caption, element("canvas", "")));
  }
  // All drawing comes first, since each change of text would make the browser lay the page out again.
  const captions = names.map((_, index) => fill(lanes[index].lastChild, index) ?? []);
  captions.forEach(([text, tone = "soft", value], index) => {
    const [name, output, note] = lanes[index].firstChild.children;
    say(name, names[index]);
    say(output, value);
    say(note, text, tone);
    lanes[index].title = `${names[index]} ${text ?? ""}`;
  });
}

function showSignal(view) {
  const count = view.columns.length, mode = $("scale").value;
  const extents = view.columns.map((_, column) => extent(view.rows, 1 + column, 1 + column + count));
  const fromZero = view.rectified || extents.every(({ low, high }, at) => envelopes.has(at) && low > -high / 5);
  const needs = extents.map(({ low, high, mean }) => (fromZero ? high : Math.max(high - mean, mean - low)));
  const isFixed = mode === "fixed";
  const range = (size) => `${fromZero ? (isFixed ? "span " : "0 to ") : "±"}${brief(size)} ${view.units}`;
  // In steps, so that the scale does not change with every frame.
  const fitted = (need) => [0.6, 0.8, 1].map((share) => share * roundUp(need)).find((size) => size >= need * 0.999);
  if (!isFixed) reach = fitted(Math.max(...needs));
  // A fixed scale zooms in on the resting value, however far from 0 that is.
  const limits = (column, size) => {
    const { low, mean } = extents[column], step = size / 10;
    if (fromZero) return isFixed ? [0, size].map((edge) => edge + step * Math.floor(low / step)) : [0, size];
    const middle = isFixed ? median(view.rows, 1 + column, 1 + column + count) : mean;
    return [middle - size, middle + size];
  };
  showLanes(view.columns, (canvas, column) => {
    const size = mode === "each" ? fitted(needs[column]) : reach;
    drawTrace(canvas, view, column, ...limits(column, size));
    const fault = Object.keys(FINDINGS).find((key) => check?.problems?.[column][key] && FINDINGS[key][0] !== "soft");
    if (fault) return [FINDINGS[fault][1], FINDINGS[fault][0]];
    if (mode === "each") return [range(size)];
    const isWeak = mode === "same" && needs[column] > 0 && needs[column] < WEAK_SHARE * size;
    return isWeak ? ["weak", "soft weak"] : [check?.problems && "ok", "good"];
  });
  say($("reach"), mode !== "each" && range(reach));
}

// Features, or a regression's estimates: each on its own scale.
function showValues(view) {
  const count = view.columns.length, last = rows.at(-1), isEstimate = view.kind === "regression";
  showLanes(view.columns.map((name) => (isEstimate ? name.replace(/^predicted_/, "") : name)), (canvas, column) => {
    const { low, high } = extent(view.rows, 1 + column, 1 + column + count);
    drawTrace(canvas, view, column, low < 0 ? -roundUp(-low) : 0, high <= 0 && low < 0 ? 0 : roundUp(high));
    const value = brief(last[1 + column]), truth = last[1 + column + count];
    return isEstimate ? [Number.isNaN(truth) ? "" : `╌ true ${brief(truth)}`, "soft", value] : [value];
  });
}

function showDecisions(view) {
  const valueOf = (row, name) => (view.columns.includes(name) ? row[1 + view.columns.indexOf(name)] : undefined);
  const now = (name) => valueOf(rows.at(-1), name), isEvents = view.kind === "events";
  // An event lasts one row, so the last one stays in view, and is lit for a second.
  const [time, command, confidence] = isEvents
    ? (view.last_event ?? [-Infinity, "no event yet", 0])
    : [view.seconds, view.predicted.at(-1)?.[1], now("confidence") ?? 0];
  const age = view.seconds - time;
  const isCommand = command && !isRest(command) && age < 1, isAsleep = now("awake") === 0;
  // Under --wake, a gesture that gives no command comes as rest, so that word and its confidence would mislead.
  const isIdle = isAsleep || (now("awake") === 1 && (isEvents ? !view.last_event : isRest(command)));
  const wake = view.wake || "the gesture of --wake";
  const advice = isAsleep ? `To wake it, ${isEvents ? "make" : "hold"} ${wake}.` : "Ready for a command.";
  say($("command"), isIdle ? (isAsleep ? "asleep" : "awake") : command || "(rejected)");
  $("command").style.color = isCommand && !isIdle ? labelColour(command, 1) : theme.soft;
  say($("when"), isIdle ? advice : view.last_event && `event ${view.event_count}, ${age.toFixed(1)} s ago`);
  $("confidence-gauge").style.visibility = $("strength-gauge").style.visibility = isIdle ? "hidden" : "";
  say($("confidence"), `${Math.round(100 * confidence)}%`);
  $("confidence-bar").value = confidence;
  say($("strength"), now("strength")?.toFixed(2));
  $("strength-gauge").hidden = now("strength") === undefined;
  $("strength-bar").value = now("strength") ?? 0;
  for (const [name, otherwise] of [["awake", "asleep"], ["settled", "adapting"]]) {
    say($(name), now(name) !== undefined && (now(name) ? name : otherwise), `chip ${now(name) ? "good" : "warn"}`);
  }
  if (isIdle) $("awake").hidden = true;
  const predicted = new Map(view.rows.map((row) => [row, view.predicted.findLast(([start]) => start <= row[0])?.[1]]));
  const classes = view.classes.filter((name) => !isEvents || !isRest(name));
  const others = ["strength", "awake"].filter((name) => view.columns.includes(name));
  showLanes([...classes.map((name) => name || "(rejected)"), ...others], (canvas, index) => {
    const name = classes[index], other = others[index - classes.length];
    if (other) {
      drawBars(canvas, view, (row) => valueOf(row, other) / 2, labelColour("", 0.7));
      return [other === "strength" ? "0 to 2" : ""];
    }
    const share = (row) => (predicted.get(row) === name ? Math.max(row[1], 0.05) : 0);
    drawBars(canvas, view, share, labelColour(name, 0.85), isEvents ? 5 : 1);
    return ["confidence"];
  });
}

let drawRequested = false, spectrumDrawn;

function requestDraw() {
  if (!drawRequested) requestAnimationFrame(draw);
  drawRequested = true;
}

function draw() {
  drawRequested = false;
  if (!shown) return;
  const span = +$("span").value, start = Math.max(shown.seconds - span, 0);
  const view = { ...shown, span, start, rows: rows.filter((row) => row[0] >= start) };
  if (isClassifier(view)) showDecisions(view);
  else if (view.kind === "signal") showSignal(view);
  else showValues(view);
  drawMarks($("marks"), view, labelColour);
  drawAxis($("axis"), view);
  if (spectrumDrawn !== check) drawSpectrum($("spectrum"), check?.spectrum, view.columns.length, view.fs);
  spectrumDrawn = check;
}

function restyle() {
  readTheme();
  spectrumDrawn = undefined;
  requestDraw();
}

function setPaused(value) {
  paused = value;
  $("pause").textContent = paused ? "Resume" : "Pause";
}

function zoom(factor) {
  $("scale").value = "fixed";
  reach *= factor;
  requestDraw();
}

$("pause").onclick = () => setPaused(!paused);
$("larger").onclick = () => zoom(0.5);
$("smaller").onclick = () => zoom(2);
$("span").onchange = $("scale").onchange = document.onscroll = requestDraw;
// Whatever has the focus; Enter still presses a button. Some browsers press one as the space bar comes up.
document.onkeydown = document.onkeyup = (event) => {
  if (event.key !== " ") return;
  event.preventDefault();
  if (event.type === "keydown" && !event.repeat) setPaused(!paused);
};
matchMedia("(prefers-color-scheme: dark)").onchange = restyle;
window.onresize = restyle;
for (const id of ["traces", "spectrum"]) new ResizeObserver(restyle).observe($(id));
restyle();
followFrames();
followChecks();
