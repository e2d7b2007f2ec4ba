import type { ComponentChildren, JSX } from 'preact';

export interface GridColumn<T> {
  readonly head: ComponentChildren;
  readonly cell: (row: T) => ComponentChildren;
  /** Numbers are set to the right; prose wraps. Other cells keep to one line. */
  readonly look?: 'number' | 'prose';
}

interface GridProps<T> {
  readonly label: string;
  readonly rows: readonly T[];
  readonly columns: readonly GridColumn<T>[];
}

/** A table that scrolls sideways by itself, by keyboard too, when the screen is too narrow. */
export function Grid<T>({ label, rows, columns }: GridProps<T>): JSX.Element {
  return (
    <div class="scroller" role="region" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map(({ head, look }) => (
              <th scope="col" class={look}>
                {head}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map(({ cell, look }) => (
                <td class={look}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
