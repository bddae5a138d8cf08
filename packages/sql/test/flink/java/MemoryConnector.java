import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.io.GenericInputFormat;
import org.apache.flink.api.common.io.RichOutputFormat;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.sink.DynamicTableSink;
import org.apache.flink.table.connector.sink.OutputFormatProvider;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.connector.source.InputFormatProvider;
import org.apache.flink.table.connector.source.LookupTableSource;
import org.apache.flink.table.connector.source.ScanTableSource;
import org.apache.flink.table.connector.source.lookup.LookupFunctionProvider;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.factories.DynamicTableSinkFactory;
import org.apache.flink.table.factories.DynamicTableSourceFactory;
import org.apache.flink.table.functions.LookupFunction;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.types.RowKind;

/** The twin of the test harness's connector 'memory': a table gives its option 'rows', or what was written to it. */
public final class MemoryConnector implements DynamicTableSourceFactory, DynamicTableSinkFactory {
  static final Map<String, Map<Object, RowData>> TABLES = new ConcurrentHashMap<>();

  @Override
  public String factoryIdentifier() {
    return "memory";
  }

  @Override
  public Set<ConfigOption<?>> requiredOptions() {
    return Set.of();
  }

  @Override
  public Set<ConfigOption<?>> optionalOptions() {
    return Set.of();
  }

  @Override
  public DynamicTableSource createDynamicTableSource(Context context) {
    Table table = tableOf(context);
    String rows = context.getCatalogTable().getOptions().get("rows");
    for (String text : rows == null ? new String[0] : rows.split("\\|")) {
      table.rows().put(text, parse(text.trim(), table.type()));
    }
    return table;
  }

  @Override
  public DynamicTableSink createDynamicTableSink(Context context) {
    return tableOf(context);
  }

  private static Table tableOf(Context context) {
    return new Table(
        context.getObjectIdentifier().getObjectName(),
        (RowType) context.getPhysicalRowDataType().getLogicalType(),
        context.getPrimaryKeyIndexes(),
        context.getCatalogTable().getOptions().getOrDefault("changelog", "insert-only"));
  }

  /** Reads a row such as "+U 1,Ada". An empty cell is null. */
  private static RowData parse(String text, RowType type) {
    RowKind kind = Arrays.stream(RowKind.values()).filter(one -> text.startsWith(one.shortString())).findAny().get();
    String[] cells = text.substring(3).split(",", -1);
    GenericRowData row = new GenericRowData(kind, cells.length);
    for (int index = 0; index < cells.length; index++) {
      String cell = cells[index];
      row.setField(index, cell.isEmpty() ? null : switch (type.getTypeAt(index).getTypeRoot()) {
        case INTEGER -> (Object) Integer.valueOf(cell);
        case BIGINT -> (Object) Long.valueOf(cell);
        default -> StringData.fromString(cell);
      });
    }
    return row;
  }

  private record Table(String name, RowType type, int[] key, String changelog)
      implements ScanTableSource, LookupTableSource, DynamicTableSink, Serializable {
    Map<Object, RowData> rows() {
      return TABLES.computeIfAbsent(name, unused -> new LinkedHashMap<>());
    }

    List<String> cells(RowData row, int[] indexes) {
      return Arrays.stream(indexes)
          .mapToObj(index -> RowData.createFieldGetter(type.getTypeAt(index), index).getFieldOrNull(row))
          .map(String::valueOf)
          .toList();
    }

    @Override
    public ChangelogMode getChangelogMode() {
      return switch (changelog) {
        case "full" -> ChangelogMode.all();
        case "upsert" -> ChangelogMode.upsert();
        default -> ChangelogMode.insertOnly();
      };
    }

    @Override
    public ChangelogMode getChangelogMode(ChangelogMode requested) {
      return requested;
    }

    @Override
    public ScanRuntimeProvider getScanRuntimeProvider(ScanContext context) {
      return InputFormatProvider.of(new Reader(this));
    }

    @Override
    public LookupRuntimeProvider getLookupRuntimeProvider(LookupContext context) {
      int[] columns = Arrays.stream(context.getKeys()).mapToInt(path -> path[0]).toArray();
      return LookupFunctionProvider.of(new Finder(this, columns));
    }

    @Override
    public SinkRuntimeProvider getSinkRuntimeProvider(DynamicTableSink.Context context) {
      return OutputFormatProvider.of(new Writer(this));
    }

    @Override
    public Table copy() {
      return this;
    }

    @Override
    public String asSummaryString() {
      return name;
    }
  }

  private static final class Reader extends GenericInputFormat<RowData> {
    private static final long serialVersionUID = 1;
    private final Table table;
    private transient Iterator<RowData> rest;

    Reader(Table table) {
      this.table = table;
    }

    @Override
    public boolean reachedEnd() {
      rest = rest == null ? table.rows().values().iterator() : rest;
      return !rest.hasNext();
    }

    @Override
    public RowData nextRecord(RowData reuse) {
      return rest.next();
    }
  }

  /** Public, since Flink calls it from generated code. */
  public static final class Finder extends LookupFunction {
    private static final long serialVersionUID = 1;
    private final Table table;
    private final int[] columns;

    Finder(Table table, int[] columns) {
      this.table = table;
      this.columns = columns;
    }

    @Override
    public Collection<RowData> lookup(RowData key) {
      List<String> wanted = new ArrayList<>();
      for (int index = 0; index < columns.length; index++) {
        wanted.add(String.valueOf(((GenericRowData) key).getField(index)));
      }
      return table.rows().values().stream().filter(row -> table.cells(row, columns).equals(wanted)).toList();
    }
  }

  private static final class Writer extends RichOutputFormat<RowData> {
    private static final long serialVersionUID = 1;
    private final Table table;

    Writer(Table table) {
      this.table = table;
    }

    @Override
    public void writeRecord(RowData row) {
      Object key = table.key().length == 0 ? new Object() : table.cells(row, table.key());
      synchronized (TABLES) {
        table.rows().remove(key);
        if (row.getRowKind() == RowKind.INSERT || row.getRowKind() == RowKind.UPDATE_AFTER) {
          row.setRowKind(RowKind.INSERT);
          table.rows().put(key, row);
        }
      }
    }

    @Override
    public void configure(Configuration settings) {}

    @Override
    public void open(InitializationContext context) {}

    @Override
    public void close() {}
  }
}
