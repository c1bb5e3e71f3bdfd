type Fields = Record<string, unknown>;

/** The part of a logger that rowkeeper uses. A Powertools logger and `console` both fit. */
export interface Logger {
  debug(message: string, fields: Fields): void;
  info(message: string, fields: Fields): void;
  warn(message: string, fields: Fields): void;
  error(message: string, fields: Fields): void;
}

const LEVELS = ['debug', 'info', 'warn', 'error'] as const;

/** What is wrong with a `logger` option, if anything. */
export function loggerMistake(logger: Logger | undefined): string | undefined {
  if (logger === undefined || LEVELS.every((level) => typeof logger?.[level] === 'function')) {
    return undefined;
  }
  return `logger must have the methods ${LEVELS.join(', ')}.`;
}

/** Straight to stdout: Lambda's console puts a prefix on each line, after which it is no longer JSON. */
export function writeJsonLine(fields: Fields): void {
  process.stdout.write(`${JSON.stringify(fields)}\n`);
}

function log(level: string, message: string, fields: Fields): void {
  writeJsonLine({ level, message, timestamp: new Date().toISOString(), ...fields });
}

export const jsonLogger: Logger = {
  debug: () => {},
  info: (message, fields) => log('INFO', message, fields),
  warn: (message, fields) => log('WARN', message, fields),
  error: (message, fields) => log('ERROR', message, fields),
};

export const silentLogger: Logger = { debug: () => {}, info: () => {}, warn: () => {}, error: () => {} };
