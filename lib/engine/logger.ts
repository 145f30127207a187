type LogMethod = (message: string, fields?: Record<string, unknown>) => void;

/** The part of a Moleculer logger, or of `console`, that Meshgate writes to. */
export interface Logger {
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** Lets `perMinute` warnings through, and reports the number held back with the next one that passes. */
export function boundedWarnings(logger: () => Pick<Logger, 'warn'>, perMinute = 10): LogMethod {
  let windowEnd = -Infinity;
  let written = 0;
  let suppressed = 0;
  return (message, fields) => {
    const now = performance.now();
    if (now >= windowEnd) [windowEnd, written] = [now + 60_000, 0];
    if (written >= perMinute) {
      suppressed += 1;
      return;
    }
    written += 1;
    logger().warn(message, suppressed > 0 ? { ...fields, suppressed } : fields);
    suppressed = 0;
  };
}
