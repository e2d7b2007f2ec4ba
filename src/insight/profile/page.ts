/** A profile as one HTML file, with no scripts and nothing to fetch. */
import { sum } from '../../core/collections.js';
import { formatFigure, formatShare, groupDigits } from './format.js';
import { html, type Markup } from './markup.js';
import { PAGE_STYLE } from './page-style.js';
import type { Bin, ColumnProfile, Correlations, TableProfile } from './types.js';

export function profilePage({ table, version, rows, columns, correlations }: TableProfile): string {
  const empty = formatShare(sum(columns.map(({ nulls }) => nulls)), rows * columns.length);
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'" />
        <title>Profile of ${table}</title>
        ${PAGE_STYLE}
      </head>
      <body>
        <h1>${table}</h1>
        <p>${formatFigure(rows)} rows · ${columns.length} columns · ${empty} of cells NULL · version ${version}</p>
        <h2>Columns</h2>
        <div class="cards">${columns.map((column) => card(column, rows))}</div>
        ${correlations.columns.length > 0 && matrix(correlations)}
      </body>
    </html>`.markup;
}

function card(column: ColumnProfile, rows: number): Markup {
  const { name, type, kind, nulls, distinct, non_finite, quantiles, histogram } = column;
  const bound = (text: string | null): string | null => (kind === 'number' && text ? groupDigits(text) : text);
  const figures = Object.entries({
    Nulls: nulls === 0 ? '0' : `${formatFigure(nulls)} (${formatShare(nulls, rows)})`,
    Distinct: distinct,
    Mean: column.mean,
    Min: bound(column.min),
    Median: quantiles?.p50,
    Max: bound(column.max),
    Deviation: column.deviation,
    '25 to 75%': quantiles && `${formatFigure(quantiles.p25)} to ${formatFigure(quantiles.p75)}`,
    '5 to 95%': quantiles && `${formatFigure(quantiles.p05)} to ${formatFigure(quantiles.p95)}`,
    'NaN or infinite': non_finite || null,
  }).flatMap(([label, value]) => (value === null || value === undefined ? [] : [{ label, text: formatFigure(value) }]));
  const top = topValues(column, rows);
  return html`<section class="card">
    <h3>${name} <small>${type}</small></h3>
    <dl class="${kind}">
      ${figures.map(
        ({ label, text }) =>
          html`<div>
            <dt>${label}</dt>
            <dd title="${text}">${text}</dd>
          </div>`,
      )}
    </dl>
    ${
      histogram.length > 1
        ? html`${bars(histogram)}
            <details>
              <summary>Commonest values</summary>
              ${top}
            </details>`
        : top
    }
  </section>`;
}

function bars(bins: readonly Bin[]): Markup {
  const tallest = Math.max(...bins.map(({ count }) => count));
  const bar = ({ from, to, count }: Bin): Markup => {
    const height = count === 0 ? 0 : Math.max(1.5, (100 * count) / tallest);
    const title = `${formatFigure(from)} to ${formatFigure(to)}: ${formatFigure(count)}`;
    return html`<div style="height: ${height.toFixed(1)}%" title="${title}"></div>`;
  };
  return html`<figure>
    <div class="bars">${bins.map(bar)}</div>
    <figcaption><span>${formatFigure(bins[0]?.from)}</span><span>${formatFigure(bins.at(-1)?.to)}</span></figcaption>
  </figure>`;
}

function topValues({ top, nulls, distinct }: ColumnProfile, rows: number): Markup {
  if (distinct === 0) return html`<p>No values.</p>`;
  if (distinct === rows - nulls && distinct > top.length) return html`<p>Every value is different.</p>`;
  return html`${top.map(
    ({ value, count }) =>
      html`<div class="top" style="--share: ${formatShare(count, top[0]?.count ?? count)}">
        <span title="${value}">${value}</span
        ><small>${formatFigure(count)}&nbsp;·&nbsp;${formatShare(count, rows)}</small>
      </div>`,
  )}`;
}

function matrix({ columns, values }: Correlations): Markup {
  const cell = (value: number | null): Markup => {
    const colour = `rgb(var(${(value ?? 0) < 0 ? '--against' : '--accent'}) / ${(0.65 * Math.abs(value ?? 0)).toFixed(2)})`;
    return html`<td style="background: ${colour}">${value?.toFixed(2).replace('-0.00', '0.00')}</td>`;
  };
  return html`<h2>Correlations</h2>
    <div class="card matrix">
      <table>
        <thead>
          <tr>
            <td></td>
            ${columns.map((name) => html`<th>${name}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${columns.map(
            (name, row) =>
              html`<tr>
                <th>${name}</th>
                ${values[row]?.map(cell)}
              </tr>`,
          )}
        </tbody>
      </table>
    </div>`;
}
