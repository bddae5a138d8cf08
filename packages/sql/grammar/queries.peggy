Query = Enter query:QueryBody? Leave &{ return query !== null; } { return query; }

QueryBody
  = views:("WITH"i B @NamedQuery|1.., Comma|)? parts:QueryTerm|1.., SetOperator| OrderBy? limit:Limit? Offset?
    {
      let query = parts.length === 1 ? parts[0] : { kind: "union", parts, at: at() };
      if (limit !== null) query = { kind: "limit", query, count: limit, at: at() };
      return views ? { kind: "with", views, query, at: at() } : query;
    }

NamedQuery = name:Name columns:NameList? "AS"i B Open query:Query Close { return { name, columns, query }; }

SetOperator
  = "UNION"i B "ALL"i B
  / "UNION"i B { refuse("UNION without ALL", "It needs state to drop duplicates. UNION ALL keeps them."); }
  / word:$("INTERSECT"i / "EXCEPT"i / "MINUS"i) B { refuse(upper(word), options.needsState); }

OrderBy = "ORDER"i B "BY"i B { refuse("ORDER BY", "It needs a sort, and rowtide passes rows on as they come."); }
Offset = "OFFSET"i B { refuse("OFFSET", "It needs a sort to have a meaning."); }
Limit
  = "LIMIT"i B @Integer
  / "FETCH"i B ("FIRST"i / "NEXT"i) B @Integer ("ROWS"i / "ROW"i) B "ONLY"i B

QueryTerm
  = Select
  / "VALUES"i B rows:Expression|1.., Comma| { return { kind: "values", rows, at: at() }; }
  / Open @Query Close

Select
  = "SELECT"i B Quantifier? items:SelectItem|1.., Comma| from:("FROM"i B @From)? where:("WHERE"i B @Expression)? Grouping?
    { return { kind: "select", items, from: from?.first ?? null, joins: from?.joins ?? [], where, at: at() }; }

Quantifier = "ALL"i B / "DISTINCT"i B { refuse("SELECT DISTINCT", options.needsState); }
Grouping = words:$("GROUP"i B "BY"i B / "HAVING"i B / "WINDOW"i B) { refuse(upper(words), options.needsState); }

SelectItem
  = path:(@Name Dot)* Star { return { kind: "star", path, at: at() }; }
  / value:Expression alias:Alias? { return { kind: "value", value, alias }; }
Star "an expression" = "*" _

Alias = "AS"i B @ColumnName / Name

From = first:FromItem joins:Join* { return { first, joins }; }

FromItem
  = RefusedFrom
  / input:(Open @Query Close / TableName) MatchRecognize? alias:Alias? columns:NameList?
    { return { input, alias, columns, at: at() }; }

RefusedFrom
  = "TABLE"i B Open name:Word { refuse(`The table function ${upper(name)}`, options.needsState); }
  / word:$("LATERAL"i B / "UNNEST"i B &"(") { refuse(upper(word), "A query reads tables, views, VALUES and sub-selects."); }
MatchRecognize = "MATCH_RECOGNIZE"i B { refuse("MATCH_RECOGNIZE", options.needsState); }

TableName = path:Path hints:OptionsHint? { return { kind: "table", path, options: hints ?? [], at: at() }; }
OptionsHint = HintStart "OPTIONS"i B @Options "*/" _
HintStart "a hint" = "/*+" _

Join
  = left:JoinWords table:TableName "FOR"i B "SYSTEM_TIME"i B "AS"i B "OF"i B time:Access alias:Alias? "ON"i B on:Expression
    { return { left, table, time, alias, on }; }
  / !(JoinWords TableName "FOR"i B) RegularJoin

JoinWords = "LEFT"i B ("OUTER"i B)? "JOIN"i B { return true; } / ("INNER"i B)? "JOIN"i B { return false; }

RegularJoin
  = ("CROSS"i B "JOIN"i B / JoinWords / Comma) RefusedFrom
  / words:$(("RIGHT"i / "FULL"i / "CROSS"i / "NATURAL"i) B) ("OUTER"i B)? ("JOIN"i B)? { refuse(`${upper(words)} JOIN`, options.lookupHint); }
  / (JoinWords / Comma) { refuse("A regular JOIN", options.lookupHint); }
