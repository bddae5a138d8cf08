const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Far fewer than Flink reserves, so that `key`, `value` or `timestamp` need no backticks. */
const reserved = words(`
  ALL AND AS BETWEEN CASE CROSS DISTINCT ELSE END ESCAPE EXCEPT FALSE FETCH FOR FROM FULL GROUP HAVING IN INNER
  INSERT INTERSECT INTO IS JOIN LATERAL LEFT LIKE LIMIT MINUS NATURAL NOT NULL OFFSET ON OR ORDER OUTER OVER RIGHT
  SELECT TABLE THEN TRUE UNION VALUES WHEN WHERE WINDOW WITH CREATE`);

/** Aggregates, window functions and sub-select tests. */
const stateful = words(`
  ARRAY_AGG AVG COLLECT COUNT CUME_DIST CUMULATE DENSE_RANK EXISTS FIRST_VALUE GROUPING GROUP_ID HOP HOP_END HOP_START
  JSON_ARRAYAGG JSON_OBJECTAGG LAG LAST_VALUE LEAD LISTAGG MAX MIN NTILE PERCENT_RANK RANK ROW_NUMBER SESSION SESSION_END
  SESSION_START STDDEV STDDEV_POP STDDEV_SAMP SUM TUMBLE TUMBLE_END TUMBLE_START VARIANCE VAR_POP VAR_SAMP`);

export const isReserved = (word: string): boolean => reserved.has(word.toUpperCase());
export const isStateful = (word: string): boolean => stateful.has(word.toUpperCase());
export const isCallable = (word: string): boolean => !isReserved(word) || /^(LEFT|RIGHT)$/i.test(word);
