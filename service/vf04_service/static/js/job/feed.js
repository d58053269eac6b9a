// A job's events, each once and in order, whatever happens to the connection.

import { get, jobPath, openSocket } from "../api.js";
import { sleep } from "../timing.js";

const JOB_HAS_ENDED = 1000; // the code that the service then closes with
const RETRY_SECONDS = 1;
const ENDED_SECONDS = 3;

/**
 * Events come by websocket. Between sockets they are asked for by HTTP, which tells why a socket failed, serves where
 * a proxy or the key allows none, and notices when someone resumes a job that has ended.
 * `onContact(error)` is given null whenever the service answers.
 * Returns `{seen, hurry()}`: the newest `seq`, and a way to give up the present socket or wait, and ask at once.
 */
export function followEvents(id, signal, onEvent, onContact) {
  const feed = { seen: 0, hurry: () => waiting.abort() };
  let waiting = new AbortController();

  function take(event) {
    if (event.seq <= feed.seen) return;
    feed.seen = event.seq;
    onEvent(event);
  }

  /** Resolves to the socket's closing code. */
  function listen() {
    const socket = openSocket(`${jobPath(id)}/ws?after=${feed.seen}`);
    if (!socket) return null;
    socket.onmessage = (message) => take(JSON.parse(message.data));
    return new Promise((resolve) => {
      socket.onclose = ({ code }) => resolve(code);
      waiting.signal.onabort = () => {
        socket.close();
        resolve(null); // a dead connection would take long to close
      };
    });
  }

  async function follow() {
    let hasEnded = false;
    while (!signal.aborted) {
      waiting = new AbortController();
      if (!hasEnded) hasEnded = (await listen()) === JOB_HAS_ENDED;
      try {
        const { events } = await get(`${jobPath(id)}/events?after=${feed.seen}`, { signal });
        events.forEach(take);
        hasEnded &&= events.length === 0;
        onContact(null);
      } catch (error) {
        onContact(error);
      }
      await sleep(hasEnded ? ENDED_SECONDS : RETRY_SECONDS, signal, waiting.signal);
    }
  }

  signal.addEventListener("abort", feed.hurry);
  if (!signal.aborted) follow();
  return feed;
}
