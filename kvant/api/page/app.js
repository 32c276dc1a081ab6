// The page: the address chooses a view, and the view is drawn again whenever the service has news.
import { address } from "./address.js";
import { agreementsView } from "./agreements.js";
import { callAttention } from "./alarm.js";
import { board, showCentralStrike } from "./board.js";
import { check } from "./check.js";
import { dayView } from "./day.js";
import { isWholeDesk, programme, programmes, route } from "./desk.js";
import { h, update } from "./dom.js";
import { crumbs, header, lostStream, tokenForm } from "./frame.js";
import { settledMonth } from "./month.js";
import { headline, instrumentList, keyFigures, runningWindows } from "./now.js";
import { awaited, failure } from "./parts.js";
import { ratedMonth } from "./rating.js";
import { ask, service } from "./service.js";
import { follow, live } from "./stream.js";
import { timeline } from "./timeline.js";
import { doubts, notes } from "./warnings.js";
import { whatIfView } from "./whatif.js";
import { windowView } from "./window.js";
import { _, speak } from "./words.js";

function deskView() {
  const month = live.status && (programme().rated ? ratedMonth() : settledMonth());
  const isOfOne = address().instrument || programme().instruments?.length === 1;
  const top = [headline(), keyFigures(), doubts(), runningWindows({ hasLegend: !isOfOne })];
  return isOfOne ? [top, board(), timeline(), month, check(), notes()] : [top, month ?? instrumentList(), notes()];
}

function wholeDeskView() {
  follow("v1/desk/stream", { at: address().at, timeline: true });
  return [failure(live.problem?.detail), live.desk ? agreementsView() : !live.lost && awaited({})];
}

function view() {
  if (service.needsToken) return tokenForm();
  if (!programme()) return awaited(programmes());
  if (isWholeDesk()) return wholeDeskView();
  const { at, date, day, tighter } = address();
  follow(route("stream"), { at, timeline: true });
  const problem = failure(live.problem?.detail);
  // The stream sends no status without a log, and only the route can tell that from a status that is slow to come.
  const isReady = live.status ?? (live.spreads && ask(route("status"), { at, timeline: true }).error);
  if (!isReady) return problem || (!live.lost && awaited({}));
  try {
    return [crumbs(), problem, tighter ? whatIfView() : date ? windowView() : day ? dayView() : deskView()];
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return failure(_("The address has a date that cannot be read."));
  }
}

function draw() {
  speak(address().lang ?? localStorage.getItem("language") ?? service.language ?? navigator.language);
  const main = h("main", { class: (live.isOld || (live.problem && (live.desk ?? live.status))) && "stale" }, view());
  update(document.getElementById("page"), header(), !service.needsToken && lostStream(), main);
  callAttention();
  showCentralStrike();
}

let frame = null;
addEventListener("news", () => {
  cancelAnimationFrame(frame);
  // A hidden tab gets no frames, and its timers are slowed.
  if (document.hidden) queueMicrotask(draw);
  else frame = requestAnimationFrame(draw);
});
addEventListener("popstate", draw);
document.addEventListener("visibilitychange", draw);
draw();
