// Loading, failed and empty: each says what to do.
import type { ReactNode } from 'react';

interface Query<Data> {
  readonly data: Data | undefined;
  readonly error: Error | null;
  readonly refetch: () => unknown;
}

export function Loaded<Data>({
  query,
  children,
}: {
  query: Query<Data>;
  children: (data: Data) => ReactNode;
}): ReactNode {
  const { data, error, refetch } = query;
  return (
    <>
      {error && <Failure error={error} onRetry={refetch} />}
      {data !== undefined
        ? children(data)
        : !error && (
            <p className="loading" role="status">
              Loading…
            </p>
          )}
    </>
  );
}

function adviceFor(error: Error): string {
  const { status, details } = error as { status?: number; details?: { reason?: string } };
  if (status === 0) return 'The command has stopped. Start it again, and open the address that it prints.';
  if (details?.reason === 'building') return 'Run “rowkeeper apply”, and wait for it to finish.';
  if (status === 403) return 'The studio is read-only, or was started again. See its terminal.';
  return status !== undefined && status >= 500 ? 'The command’s terminal has the details.' : '';
}

function messageOf(error: Error): string {
  const text = error.message.replace(/^[A-Z_]+: /, '');
  return text.includes(': ') ? text : text.charAt(0).toUpperCase() + text.slice(1);
}

export function Failure({ error, onRetry }: { error: Error; onRetry?: () => unknown }): ReactNode {
  return (
    <div className="notice bad" role="alert">
      <p>
        {messageOf(error)} {adviceFor(error)}
      </p>
      {onRetry && (
        <button type="button" onClick={() => void onRetry()}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Empty({
  title,
  isPage,
  children,
}: {
  title: string;
  isPage?: boolean;
  children: ReactNode;
}): ReactNode {
  const Heading = isPage ? 'h1' : 'h2';
  return (
    <div className="empty">
      <Heading>{title}</Heading>
      <p>{children}</p>
    </div>
  );
}
