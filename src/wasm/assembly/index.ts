/** The loops that touch each byte or cell of the input, in AssemblyScript. ../kernel.ts describes the exports. */
export { addCells, finishColumn, freeColumn, newColumn } from './column';
export { crc32c } from './crc32c';
export { areCleanRecords, takeCsv } from './csv';
export { takeJson } from './json';
export { addLabels } from './labels';
export { area, results } from './memory';
