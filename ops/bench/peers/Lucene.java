import java.io.ByteArrayInputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.apache.lucene.analysis.Analyzer;
import org.apache.lucene.analysis.CharArraySet;
import org.apache.lucene.analysis.en.EnglishAnalyzer;
import org.apache.lucene.document.Document;
import org.apache.lucene.document.Field;
import org.apache.lucene.document.FieldType;
import org.apache.lucene.document.StoredField;
import org.apache.lucene.document.TextField;
import org.apache.lucene.index.DirectoryReader;
import org.apache.lucene.index.IndexOptions;
import org.apache.lucene.index.IndexWriter;
import org.apache.lucene.index.IndexWriterConfig;
import org.apache.lucene.queryparser.classic.QueryParser;
import org.apache.lucene.search.IndexSearcher;
import org.apache.lucene.search.ScoreDoc;
import org.apache.lucene.store.FSDirectory;
import org.jsoup.Jsoup;

/**
 * The peer of the index and search benchmarks.
 *
 * <pre>
 * index LIST DIRECTORY positions|frequencies    LIST has a line of "file TAB type TAB url" per page
 * search DIRECTORY QUERIES PASSES               QUERIES has a line of "kind TAB query" per query
 * </pre>
 */
public class Lucene {
  private static final int THREADS = 2;
  private static final int BUFFER_MB = 256;
  /** Stems, and keeps stop words so that phrases can hold them, as WebBase does. */
  private static final Analyzer ANALYZER = new EnglishAnalyzer(CharArraySet.EMPTY_SET);

  public static void main(String[] args) throws Exception {
    if (args[0].equals("index")) index(Path.of(args[1]), Path.of(args[2]), args[3].equals("positions"));
    else search(Path.of(args[1]), Path.of(args[2]), Integer.parseInt(args[3]));
  }

  /** Prints the number of pages. */
  private static void index(Path list, Path directory, boolean positions) throws Exception {
    FieldType textType = new FieldType(TextField.TYPE_NOT_STORED);
    if (!positions) textType.setIndexOptions(IndexOptions.DOCS_AND_FREQS);
    IndexWriterConfig config = new IndexWriterConfig(ANALYZER).setRAMBufferSizeMB(BUFFER_MB);
    ExecutorService threads = Executors.newFixedThreadPool(THREADS);
    try (IndexWriter writer = new IndexWriter(FSDirectory.open(directory), config)) {
      List<Callable<Long>> pages = new ArrayList<>();
      for (String line : Files.readAllLines(list)) pages.add(() -> writer.addDocument(read(line, textType)));
      for (Future<Long> added : threads.invokeAll(pages)) added.get();
      writer.forceMerge(1);
      System.out.println(writer.getDocStats().numDocs);
    } finally {
      threads.shutdown();
    }
  }

  private static Document read(String line, FieldType textType) throws Exception {
    String[] fields = line.split("\t");
    byte[] body = Files.readAllBytes(Path.of(fields[0]));
    String title = "";
    String text = "";
    if (fields[1].equals("text/html")) {
      org.jsoup.nodes.Document html = Jsoup.parse(new ByteArrayInputStream(body), null, fields[2]);
      title = html.title();
      text = html.text();
    } else if (fields[1].equals("text/plain")) {
      text = new String(body, StandardCharsets.UTF_8);
    }
    Document document = new Document();
    document.add(new StoredField("url", fields[2]));
    document.add(new StoredField("title", title));
    document.add(new Field("text", text, textType));
    return document;
  }

  /** Prints, for each kind of query, the seconds of its fastest pass and the hits that a pass gave. */
  private static void search(Path directory, Path queries, int passes) throws Exception {
    IndexSearcher searcher = new IndexSearcher(DirectoryReader.open(FSDirectory.open(directory)));
    searcher.setQueryCache(null);
    QueryParser parser = new QueryParser("text", ANALYZER);
    parser.setDefaultOperator(QueryParser.Operator.AND);
    List<String[]> lines = Files.readAllLines(queries).stream().map(line -> line.split("\t")).toList();
    for (String kind : lines.stream().map(line -> line[0]).distinct().toList()) {
      List<String> texts = lines.stream().filter(line -> line[0].equals(kind)).map(line -> line[1]).toList();
      long fastest = Long.MAX_VALUE;
      int hits = 0;
      for (int pass = 0; pass < passes; pass++) {
        long start = System.nanoTime();
        hits = 0;
        for (String text : texts) {
          for (ScoreDoc hit : searcher.search(parser.parse(text), 10).scoreDocs) if (hit.score > 0) hits++;
        }
        fastest = Math.min(fastest, System.nanoTime() - start);
      }
      System.out.println(kind + "\t" + fastest / 1e9 + "\t" + hits);
    }
  }
}
