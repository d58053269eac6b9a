// A job's events, each once and in order, whatever happens to the connection.

import { get, jobPath, openSocket } from "../api.js";
import { sleep } from "../timing.js";

const JOB_HAS_ENDED = 1000; // the code that the service then closes with
const RETRY_SECONDS = 1;
const ENDED_SECONDS = 3;

/**
 * Events come by websocket. Between sockets they are asked for by HTTP, which tells why a socket failed, serves where
 * a proxy or the key allows none, and notices when someone resumes a job that has ended.
 * `onContact(error)` is given null whenever the service answers. Returns a function that cuts the wait short.
 */
export function followEvents(id, signal, onEvent, onContact) {
  let seen = 0;
  let waiting = new AbortController();

  function take(event) {
    if (event.seq <= seen) return;
    seen = event.seq;
    onEvent(event);
  }

  function listen() {
    const socket = openSocket(`${jobPath(id)}/ws?after=${seen}`);
    if (!socket) return null;
    const close = () => socket.close();
    signal.addEventListener("abort", close);
    socket.onmessage = (message) => take(JSON.parse(message.data));
    return new Promise((resolve) => {
      socket.onclose = ({ code }) => {
        signal.removeEventListener("abort", close);
        resolve(code);
      };
    });
  }

  async function follow() {
    let hasEnded = false;
    while (!signal.aborted) {
      if (!hasEnded) hasEnded = (await listen()) === JOB_HAS_ENDED;
      try {
        const { events } = await get(`${jobPath(id)}/events?after=${seen}`, { signal });
        events.forEach(take);
        hasEnded &&= events.length === 0;
        onContact(null);
      } catch (error) {
        onContact(error);
      }
      await sleep(hasEnded ? ENDED_SECONDS : RETRY_SECONDS, signal, waiting.signal);
      waiting = new AbortController();
    }
  }

  follow();
  return () => waiting.abort();
}
