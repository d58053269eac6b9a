// Waiting and repeating, for as long as a page's `signal` says that it is still shown.

/** Resolves after `seconds`, or as soon as one of the signals is aborted. */
export function sleep(seconds, ...signals) {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, signals.some((signal) => signal.aborted) ? 0 : 1000 * seconds);
    for (const signal of signals) signal.addEventListener("abort", wake);

    function wake() {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener("abort", wake);
      resolve();
    }
  });
}

/** Runs `work` every so often while the tab is in view. Two runs never overlap. */
export async function repeat(seconds, signal, work) {
  for (await sleep(seconds, signal); !signal.aborted; await sleep(seconds, signal)) {
    if (!document.hidden) await work();
  }
}

/** However often the result is called, `work` runs at most once in `seconds`, and always after the last call. */
export function throttled(seconds, signal, work) {
  let wanted = false;
  let busy = false;
  return async () => {
    wanted = true;
    if (busy) return;
    busy = true;
    try {
      while (wanted && !signal.aborted) {
        wanted = false;
        await work();
        await sleep(seconds, signal);
      }
    } finally {
      busy = false;
    }
  };
}

/** A function that runs `work(...inputs())`, unless every input is the very same as at its last run. */
export function whenChanged(inputs, work) {
  let last = null;
  return () => {
    if (last && inputs().every((input, i) => input === last[i])) return;
    work(...inputs());
    last = inputs(); // `work` may have set a menu to what suits the data
  };
}
