/** Small xlsx and ods workbooks, written part by part so that a test can say exactly what is in the file. */
import { cellName } from '../../src/core/cells.js';
import { zip } from '../decode/support.js';

const MAIN = 'http://schemas.openxmlformats.org/spreadsheetml/2006/main';
const RELATIONSHIP = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;');

/**
 * A sheet is its rows, or `{ rows, merged, hiddenRows, state }`, or `{ xml }` for the content of its sheetData. A cell is
 * a value, or `{ v, f, t, format }` as stored, where `format` is a code or the number of a built-in one.
 */
export function xlsxParts(sheets, { workbook = '', strings = '' } = {}) {
  const formats = [0];
  const cellOf = (given, reference) => {
    if (given === null || given === undefined) return '';
    if (typeof given === 'string') return `<c r="${reference}" t="inlineStr"><is><t>${escaped(given)}</t></is></c>`;
    const { v, f, t, format } = typeof given === 'object' ? given : { v: Number(given), t: given === !!given && 'b' };
    const attributes = `${t ? ` t="${t}"` : ''}${format ? ` s="${formats.push(format) - 1}"` : ''}`;
    return `<c r="${reference}"${attributes}>${f ? `<f>${escaped(f)}</f>` : ''}${v === undefined ? '' : `<v>${v}</v>`}</c>`;
  };
  const all = Object.entries(sheets).map(([name, sheet]) => ({
    name,
    ...(Array.isArray(sheet) ? { rows: sheet } : sheet),
  }));
  const parts = all.map(({ rows = [], merged = [], hiddenRows = [], xml = '' }, index) => {
    const lines = rows.map((cells, at) => {
      const content = cells.map((cell, column) => cellOf(cell, cellName(at + 1, column))).join('');
      return `<row r="${at + 1}"${hiddenRows.includes(at + 1) ? ' hidden="1"' : ''}>${content}</row>`;
    });
    const ranges = merged.map((range) => `<mergeCell ref="${range}"/>`).join('');
    const content = `<sheetData>${lines.join('')}${xml}</sheetData><mergeCells>${ranges}</mergeCells>`;
    return [`xl/worksheets/${index}.xml`, `<worksheet xmlns="${MAIN}">${content}</worksheet>`];
  });
  const related = (links) =>
    `<Relationships>${links.map(([type, to], id) => `<Relationship Id="r${id}" Type="${RELATIONSHIP}/${type}" Target="${to}"/>`).join('')}</Relationships>`;
  const tabs = all.map(
    ({ name, state = 'visible' }, id) => `<sheet name="${escaped(name)}" state="${state}" r:id="r${id}"/>`,
  );
  const codes = formats.map((code, id) =>
    code.length ? `<numFmt numFmtId="${200 + id}" formatCode="${escaped(code)}"/>` : '',
  );
  const styles = formats.map((code, id) => `<xf numFmtId="${code.length ? 200 + id : code}"/>`);
  return {
    '[Content_Types].xml': '<Types/>',
    '_rels/.rels': related([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook xmlns="${MAIN}" xmlns:r="${RELATIONSHIP}">${workbook}<sheets>${tabs.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': related([
      ...parts.map(([path]) => ['worksheet', `/${path}`]),
      ['styles', 'styles.xml'],
      ['sharedStrings', 'sharedStrings.xml'],
    ]),
    'xl/styles.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${styles.join('')}</cellXfs></styleSheet>`,
    'xl/sharedStrings.xml': `<sst>${strings}</sst>`,
    ...Object.fromEntries(parts),
  };
}

export function xlsx(sheets, options?) {
  return zip(xlsxParts(sheets, options));
}

/** `tables` is the content of `office:spreadsheet`. */
export function odsParts(tables, styles = '') {
  return {
    mimetype: 'application/vnd.oasis.opendocument.spreadsheet',
    'META-INF/manifest.xml': '<manifest:manifest/>',
    'content.xml': `<office:document-content><office:automatic-styles>${styles}</office:automatic-styles><office:body><office:spreadsheet>${tables}</office:spreadsheet></office:body></office:document-content>`,
  };
}

export const odsCell = (text, attributes = '') =>
  `<table:table-cell ${attributes}><text:p>${text}</text:p></table:table-cell>`;
export const odsRow = (cells, attributes = '') => `<table:table-row ${attributes}>${cells.join('')}</table:table-row>`;
export const odsTable = (rows, attributes = 'table:name="A"') =>
  `<table:table ${attributes}>${rows.join('')}</table:table>`;

/** A workbook in the XML of Excel 2003. */
export const SPREADSHEET_ML = `<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>
  <Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
  <Styles><Style ss:ID="d"><NumberFormat ss:Format="Short Date"/></Style><Style ss:ID="e" ss:Parent="d"/>
    <Style ss:ID="c"><NumberFormat ss:Format="Currency"/></Style></Styles>
  <Worksheet ss:Name="Lists"><Table><Row><Cell><Data ss:Type="String">x</Data></Cell></Row></Table>
    <WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions></Worksheet>
  <Worksheet ss:Name="A"><Table><Column ss:Index="2" ss:StyleID="e"/>
    <Row ss:Index="3">${['Name', 'Day', 'N'].map((name) => `<Cell><Data ss:Type="String">${name}</Data></Cell>`).join('')}</Row>
    <Row><Cell ss:MergeDown="1"><ss:Data ss:Type="String"><B>a</B><![CDATA[<b>]]></ss:Data><Comment><ss:Data>no</ss:Data></Comment></Cell>
      <Cell><Data ss:Type="DateTime">2025-03-04T00:00:00.000</Data></Cell><Cell ss:StyleID="c"><Data ss:Type="Number">2</Data></Cell></Row>
    <Row><Cell ss:Index="3"><Data ss:Type="Number">3</Data></Cell></Row>
    <Row><Cell ss:MergeAcross="1"><Data ss:Type="String">All</Data></Cell><Cell ss:Formula="=SUM(R[-2]C:R[-1]C)"/></Row>
  </Table></Worksheet></Workbook>`;
