// Operators and special forms all become calls. A keyword that a form takes, such as a unit, becomes a string argument.
Expression = Enter value:Or? Leave &{ return value !== null; } { return value; }

Or = terms:And|1.., "OR"i B| { return terms.length === 1 ? terms[0] : call("OR", terms); }
And = terms:Negation|1.., "AND"i B| { return terms.length === 1 ? terms[0] : call("AND", terms); }
Negation = nots:NotWord* value:Comparison { return nots.reduce((inner) => call("NOT", [inner]), value); }
NotWord "an expression" = "NOT"i B
Not = word:("NOT"i B)? { return word !== null; }

Comparison = first:Sum steps:ComparisonStep* { return applySteps(first, steps); }
ComparisonStep
  = name:Comparator right:Sum { return step(name === "!=" ? "<>" : name, [right]); }
  / "IS"i B not:Not test:IsTest { return step(test.name, test.rest, not); }
  / "OVERLAPS"i B right:Sum { return step("OVERLAPS", [right]); }
  / not:Not test:NegatableTest { return step(test.name, test.rest, not); }
Comparator "an operator" = @$("<>" / "!=" / "<=" / ">=" / [=<>]) _

IsTest
  = word:$("NULL"i / "TRUE"i / "FALSE"i / "UNKNOWN"i) B { return { name: `IS ${upper(word)}`, rest: [] }; }
  / "DISTINCT"i B "FROM"i B right:Sum { return { name: "IS DISTINCT FROM", rest: [right] }; }
  / "JSON"i B shape:(@$("VALUE"i / "SCALAR"i / "ARRAY"i / "OBJECT"i) B)?
    { return { name: "IS JSON", rest: [symbol(upper(shape ?? "VALUE"))] }; }

NegatableTest
  = "IN"i B Open Subquery? rest:Expressions Close { return { name: "IN", rest }; }
  / "BETWEEN"i B symmetric:("SYMMETRIC"i B { return true; } / "ASYMMETRIC"i B { return false; })? low:Sum "AND"i B high:Sum
    { return { name: symmetric ? "BETWEEN SYMMETRIC" : "BETWEEN", rest: [low, high] }; }
  / words:$("LIKE"i B / "SIMILAR"i B "TO"i B) pattern:Sum escape:("ESCAPE"i B @Sum)?
    { return { name: upper(words), rest: escape ? [pattern, escape] : [pattern] }; }

Sum = first:Product steps:(name:AddOperator right:Product { return step(name, [right]); })* { return applySteps(first, steps); }
Product = first:Signed steps:(name:MultiplyOperator right:Signed { return step(name, [right]); })* { return applySteps(first, steps); }
AddOperator "an operator" = @[+-] _
MultiplyOperator "an operator" = @$([*/%] / "||") _

Signed
  = Number
  / signs:Sign* value:Access { return signs.reduceRight((inner, sign) => call(`unary ${sign}`, [inner]), value); }
Sign "an expression" = @[+-] _

Access = first:Primary steps:AccessStep* { return applySteps(first, steps); }
AccessStep
  = Dot name:ColumnName { return (of) => ({ kind: "field", of, name, at: { start: of.at.start, end: name.at.end } }); }
  / OpenBracket index:Expression "]" _ { return step("[]", [index]); }

Primary
  = Literal
  / StartsExpression @(Parenthesised / Interval / Case / Cast / Collection / SpecialCall / Call / Niladic / Reference)
StartsExpression "an expression" = &("(" / "`" / Word)

Parenthesised = Open Subquery? items:Expressions Close
  { return items.length === 1 ? { kind: "group", value: items[0], at: at() } : call("ROW", items); }
Expressions = Expression|1.., Comma|
Subquery = ("SELECT"i / "WITH"i / "VALUES"i) B { refuse("A sub-select inside an expression", options.needsState); }

Reference = name:Name { return { kind: "name", name, at: at() }; }

Interval = "INTERVAL"i B sign:Sign? text:String from:Unit Precision? to:("TO"i B @Unit Precision?)?
  { return { kind: "interval", text, negative: sign === "-", from, to, at: at() }; }
Unit = word:Word { return upper(word).replace(/^SQL_TSI_|S$/g, ""); }
UnitArgument = unit:Unit { return symbol(unit); }

Case = "CASE"i B operand:(!("WHEN"i B) @Expression)? arms:CaseArm+ otherwise:("ELSE"i B @Expression)? "END"i B
  {
    const args = arms.flatMap(({ tests, result }) => [operand ? call("ROW", tests, tests[0].at) : tests[0], result]);
    if (!operand && arms.some(({ tests }) => tests.length > 1)) refuse("A list after WHEN", "Use OR, or CASE value WHEN a, b.");
    args.push(otherwise ?? literal("null", ""));
    return operand ? call("CASE value", [operand, ...args]) : call("CASE", args);
  }
CaseArm = "WHEN"i B tests:Expressions "THEN"i B result:Expression { return { tests, result }; }

Cast = word:$("CAST"i / "TRY_CAST"i) B Open value:Expression "AS"i B type:Type Close
  { return { kind: "cast", value, type, orNull: upper(word) === "TRY_CAST", at: at() }; }

Collection = word:$("ARRAY"i / "MAP"i) B OpenBracket items:Expressions? "]" _ { return call(upper(word), items ?? []); }

SpecialCall
  = "EXTRACT"i B Open unit:UnitArgument "FROM"i B value:Expression Close { return call("EXTRACT", [unit, value]); }
  / name:$("TIMESTAMPADD"i / "TIMESTAMPDIFF"i) B Open unit:UnitArgument Comma args:Expressions Close
    { return call(upper(name), [unit, ...args]); }
  / "POSITION"i B Open part:PositionPart "IN"i B whole:Expression from:("FROM"i B @Expression)? Close
    { return call("POSITION", from ? [part, whole, from] : [part, whole]); }
  / "TRIM"i B Open side:(@$("BOTH"i / "LEADING"i / "TRAILING"i) B)? first:Expression? second:("FROM"i B @Expression)? Close
    { return call("TRIM", [symbol(upper(side ?? "BOTH")), second ?? first, second && first].filter(Boolean)); }
  / JsonCall
PositionPart = Enter value:Sum? Leave &{ return value !== null; } { return value; }

// The keywords between arguments are those of SUBSTRING, OVERLAY, FLOOR and CEIL.
Call = !OwnSyntax name:FunctionName Open args:Expression|.., ArgumentSeparator| unit:("TO"i B @UnitArgument)? Close Over?
  { return call(name, unit ? [...args, unit] : args); }
ArgumentSeparator = Comma / ArgumentKeyword
ArgumentKeyword "a keyword" = ("FROM"i / "FOR"i / "PLACING"i) B
OwnSyntax
  = ("CAST"i / "TRY_CAST"i / "EXTRACT"i / "TIMESTAMPADD"i / "TIMESTAMPDIFF"i / "POSITION"i / "TRIM"i
    / "JSON_VALUE"i / "JSON_QUERY"i / "JSON_EXISTS"i / "JSON_OBJECT"i / "JSON_ARRAY"i) B
FunctionName = word:(Word / QuotedName) &"(" &{ return options.isCallable(word); }
  { return options.isStateful(word) ? refuse(upper(word), options.needsState) : upper(word); }
Over = "OVER"i B { refuse("OVER", options.needsState); }

Niladic
  = word:$("CURRENT_DATE"i / "CURRENT_TIMESTAMP"i / "CURRENT_TIME"i / "LOCALTIMESTAMP"i / "LOCALTIME"i) B
    { return call(upper(word), []); }

JsonCall
  = "JSON_VALUE"i B Open args:JsonAndPath type:("RETURNING"i B @Type)? rules:JsonRules Close
    {
      const returned = { kind: "cast", value: literal("null", ""), type: type ?? { name: "STRING", sizes: [], at: at() }, at: at() };
      return call("JSON_VALUE", [...args, returned, ...rules]);
    }
  / "JSON_QUERY"i B Open args:JsonAndPath wrapper:JsonWrapper? rules:JsonRules Close
    { return call("JSON_QUERY", [...args, symbol(wrapper ?? "WITHOUT"), ...rules]); }
  / "JSON_EXISTS"i B Open args:JsonAndPath rule:(@$("TRUE"i / "FALSE"i / "UNKNOWN"i / "ERROR"i) B "ON"i B "ERROR"i B)? Close
    { return call("JSON_EXISTS", [...args, symbol(upper(rule ?? "FALSE"))]); }
  / "JSON_OBJECT"i B Open pairs:(!OnNull @JsonPair)|.., Comma| rule:OnNull? Close
    { return call("JSON_OBJECT", [symbol(rule ?? "NULL"), ...pairs.flat()]); }
  / "JSON_ARRAY"i B Open items:(!OnNull @Expression)|.., Comma| rule:OnNull? Close
    { return call("JSON_ARRAY", [symbol(rule ?? "ABSENT"), ...items]); }

JsonAndPath = json:Expression Comma path:Expression { return [json, path]; }
JsonPair = ("KEY"i B !("VALUE"i B))? key:Expression ("VALUE"i B / ":" _) value:Expression { return [key, value]; }
OnNull = word:$("NULL"i / "ABSENT"i) B "ON"i B "NULL"i B { return upper(word); }
JsonWrapper
  = "WITHOUT"i B ("ARRAY"i B)? "WRAPPER"i B { return "WITHOUT"; }
  / "WITH"i B mode:(@$("CONDITIONAL"i / "UNCONDITIONAL"i) B)? ("ARRAY"i B)? "WRAPPER"i B { return upper(mode ?? "UNCONDITIONAL"); }

// Gives four arguments: what to do ON EMPTY and its value, then the same for ON ERROR.
JsonRules = rules:(action:JsonAction "ON"i B event:$("EMPTY"i / "ERROR"i) B { return { action, event: upper(event) }; })*
  {
    const on = (event) => rules.find((rule) => rule.event === event)?.action ?? [symbol("DEFAULT"), literal("null", "")];
    return [...on("EMPTY"), ...on("ERROR")];
  }
JsonAction
  = "NULL"i B { return [symbol("DEFAULT"), literal("null", "")]; }
  / "ERROR"i B { return [symbol("ERROR"), literal("null", "")]; }
  / "EMPTY"i B "ARRAY"i B { return [symbol("DEFAULT"), symbol("[]")]; }
  / "EMPTY"i B "OBJECT"i B { return [symbol("DEFAULT"), symbol("{}")]; }
  / "DEFAULT"i B value:Expression { return [symbol("DEFAULT"), value]; }
